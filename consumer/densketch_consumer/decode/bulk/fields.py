"""The tree of a stream with named features. It mirrors `rows/field_finder.py`."""

from functools import partial
from typing import Any

from densketch.events.fields.forms import NOTHING
from densketch.records.values import read_numbers
from densketch.sketch import Column
from densketch_consumer.decode.bulk.kernels import tables as t
from densketch_consumer.decode.bulk.plan import Plan, given, texts_of
from densketch_consumer.decode.bulk.tree import Meanings, Node, Tokens, UnfitError
from densketch_consumer.decode.rows.field_finder import FieldFinder


class FieldPlan(Plan):
    def __init__(self, layout: FieldFinder, example: dict[str, Any]) -> None:
        if not layout.keys.keys().isdisjoint(layout.slots):  # one wanted name is inside another
            raise UnfitError
        super().__init__(layout, Node(), example)
        for at, column in enumerate(layout.columns):
            leaf = self._leaf(column.name, example)
            leaf.column, leaf.is_feature = at, True
            leaf.read(t.AS_NUMBER if column.categories is None else t.AS_TEXT, partial(_read_feature, column))
        for path, node in self.record.walk():
            if path and node.children:
                node.length = layout.lengths.get(".".join(path), 0)
                node.require(lambda value: value in (NOTHING, None, {}, []))


def _read_feature(column: Column, tokens: Tokens, values: list[Any], meanings: Meanings) -> None:
    meanings.mark(tokens, t.SUFFICES, [value is not NOTHING for value in values])
    if column.categories is None:
        meanings.values[tokens], unreadable = read_numbers(given(values))
        meanings.mark(tokens, t.DECLINES, unreadable)
    else:
        meanings.values[tokens] = column.encode(texts_of(tokens, values, meanings))
