"""The tree of a stream with --events. It mirrors `densketch.events.flattening`."""

from functools import partial
from typing import Any

import numpy as np

from densketch.events.fields.forms import NOTHING, read_values
from densketch.events.fields.times import NO_TIME, read_counts
from densketch.events.flattening import distances, form_entry, listing, odd_forms
from densketch.events.names import NameBook
from densketch.events.shape import Field, Shape
from densketch_consumer.decode.bulk.kernels import tables as t
from densketch_consumer.decode.bulk.plan import Found, Plan
from densketch_consumer.decode.bulk.tree import Meanings, Node, Tokens
from densketch_consumer.decode.rows.field_finder import FieldFinder

_MODES = {"number": t.AS_NUMBER, "text": t.AS_TEXT, "time": t.AS_TIME}
_MOST_LISTINGS = 100_000


class EventPlan(Plan):
    def __init__(self, layout: FieldFinder, shape: Shape, book: NameBook, example: dict[str, Any]) -> None:
        self._book, self._mark = book, book.mark
        self._form_columns = sorted({each.form_column for each in shape.record.walk()})
        self.form_count = len(self._form_columns)
        self._fields: dict[Node, Field] = {}
        # By column and sum of digests, the code of that listing of odd forms.
        self._form_codes: dict[tuple[int, int], float] = {}
        super().__init__(layout, self._node(shape.record, None, shape.record), example)
        self._times = {node: each for node, each in self._fields.items() if each.role == "time"}

    def _node(self, field: Field, parent: Field | None, record: Field) -> Node:
        node = Node(form=self._form_columns.index(field.form_column), is_feature=True)
        self._fields[node] = field
        node.is_single = field.role not in ("object", "array")
        node.keeps_order = field.role == "object" and field.keeps_order
        if field.column is not None and field.role != "time":
            node.column = field.column
        # The elements past the end of an array whose length varies are not absent: they are not there at all.
        may_be_absent = parent is not None and parent.column is None
        node.read(_MODES.get(field.role, t.AS_FORM), partial(_read, field, may_be_absent, parent is record))
        node.children = {key: self._node(child, field, record) for key, child in field.children.items()}
        return node

    def is_stale(self) -> bool:
        if self._book.holds(self._mark) and len(self._form_codes) < _MOST_LISTINGS:
            return False
        self._mark, self._form_codes = self._book.mark, {}
        return True

    def complete(self, found: Found) -> None:
        """Raises if new texts need codes and the book's store is away."""
        if found.flags & t.LACKS_CODE:
            self._code_texts(found)
        for form, column in enumerate(self._form_columns):
            self._code_forms(found, form, column)
        own = found.vocabulary.meanings.micros
        moments = {
            each.name: found.times(node, own, 1, lambda counts: read_counts(counts)[0])
            for node, each in self._times.items()
        }
        for each in self._times.values():
            if each.column is not None and each.after is not None:
                found.rows[:, each.column] = distances(moments[each.name], moments[each.after], each.tick)

    def _codes(self, texts: dict[int, list[str]]) -> dict[int, Any]:
        self._book.admit(texts)
        self._mark = self._book.mark
        return {column: self._book.columns[column].encode(each) for column, each in texts.items()}

    def _code_texts(self, found: Found) -> None:
        """Only the texts of rows that are kept get codes, in their order of arrival."""
        meanings, new = found.vocabulary.meanings, {}
        for node in (node for node, each in self._fields.items() if each.role == "text"):
            tokens = found.tokens(node)
            if len(lacking := tokens[meanings.flags[tokens] & t.LACKS_CODE > 0]):
                new[node.column] = tokens, list(dict.fromkeys(lacking.tolist()))
        codes = self._codes({column: meanings.texts[each].tolist() for column, (_, each) in new.items()})
        for column, (tokens, distinct) in new.items():
            meanings.values[distinct] = codes[column]
            meanings.flags[distinct] ^= t.LACKS_CODE
            found.rows[:, column] = meanings.values[tokens]

    def _code_forms(self, found: Found, form: int, column: int) -> None:
        sums = found.forms[:, form]
        distinct = np.unique(sums)
        keys = [(column, each) for each in distinct.tolist()]
        if new := [key for key in keys if key not in self._form_codes]:
            firsts = sorted((int(np.argmax(sums == key[1])), key) for key in new)
            tokens = found.all_tokens[found.taken]
            texts = [self._listing(found, tokens[row], form) for row, _ in firsts]
            codes = self._codes({column: texts})[column]
            self._form_codes.update(zip([key for _, key in firsts], codes, strict=True))
        found.rows[:, column] = np.array([self._form_codes[key] for key in keys])[distinct.searchsorted(sums)]

    def _listing(self, found: Found, tokens: Any, form: int) -> str:
        meanings, nodes = found.vocabulary.meanings, found.vocabulary.tree[0]
        flags = meanings.flags[tokens]
        is_odd = (flags & t.IS_ODD > 0) & (flags[nodes[:, t.PARENT]] & t.CONTAINS > 0)
        return listing("".join(meanings.odd_forms[tokens[is_odd & (nodes[:, t.FORM] == form)]]))


def _read(
    field: Field, may_be_absent: bool, suffices: bool, tokens: Tokens, values: list[Any], meanings: Meanings
) -> None:
    read = read_values(field, values, lambda value: value)
    is_there = np.array([value is not NOTHING for value in values])
    meanings.mark(tokens, t.SUFFICES, is_there & suffices)
    meanings.mark(tokens, t.DECLINES, read.misfits & (field.role not in ("id", "constant")))
    if field.role != "object":  # An object may stand for a value, which its token does not tell.
        meanings.mark(tokens, t.DECLINES, [isinstance(value, dict) for value in values])
    if field.role == "time":
        meanings.micros[tokens] = np.where(read.held, read.cells, NO_TIME)
    meanings.values[tokens] = np.where(read.held, read.cells, np.nan)
    if read.texts is not None:
        meanings.texts[tokens[read.held]] = [read.texts[code] for code in read.cells[read.held].tolist()]
        meanings.mark(tokens, t.LACKS_CODE, read.held)
    is_odd = odd_forms(field, read) & (is_there | may_be_absent)
    entries = [form_entry(field, form) for form in read.forms[is_odd].tolist()]
    meanings.odd_forms[tokens[is_odd]], meanings.digests[tokens[is_odd]] = entries, list(map(hash, entries))
    meanings.mark(tokens, t.IS_ODD, is_odd)
