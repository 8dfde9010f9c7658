"""A table's rows as flat events, for a sketch that has --events."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densketch.events import shape_of
from densketch.events.layout import lay_out
from densketch.events.learning import Wishes
from densketch.events.names import NameBook
from densketch.records.features import Choice
from densketch.sketch import DensitySketch
from densketch.stream.definition import Reading
from densketch_cli.files.blocks import Block, Fault
from densketch_cli.files.options import FieldChoice
from densketch_cli.files.records import Rows
from densketch_cli.files.table_records import TableRecords
from densketch_consumer.decode.events.decoder import EventDecoder
from densketch_consumer.decode.events.records import json_numbers, records_of

_VALUES_AT_ONCE = 100_000
_TRUTHS = {"true": True, "false": False}


class TableEvents(TableRecords):
    """Without --events it reads as `TableRecords` does."""

    def survey(
        self, selection: FieldChoice, takes_text: bool = True, events: bool = False
    ) -> tuple[Choice, Rows]:
        if not events:
            return super().survey(selection, takes_text)
        features, text = (
            [*map(self._spelled, names or ())] for names in (selection.features, selection.text)
        )
        names = [
            name for name in self._table.names if name not in self._table.left_out or name in self._sendable()
        ]
        spelled = {name for name in names if Wishes.covers(name, text) or self._values(name).dtype == object}
        layout = lay_out(records_of(self._fields(self._head, names, spelled)), Wishes(features, text))
        left_out = {name: reason for name, reason in self._table.left_out.items() if name not in names}
        return Choice(layout.columns, left_out | layout.left_out, layout.shape.to_bytes()), layout.rows

    def rows(self, template: DensitySketch) -> Iterator[Rows]:
        return self._event_rows(template) if template.shape else super().rows(template)

    def _event_rows(self, template: DensitySketch) -> Iterator[Rows]:
        known = shape_of(template).record.children
        names = [self._find(name) for name in known]
        spelled = {name for name, field in zip(names, known.values(), strict=True) if field.role != "number"}
        spelled |= {
            name for name, field in zip(names, known.values(), strict=True) if field.usual == "quoted"
        }
        book = NameBook(template.columns or ())
        reading = Reading(bad_values="missing" if self._reads_as_missing else "reject")
        decoder, step = EventDecoder(reading, template, None, book), max(_VALUES_AT_ONCE // len(names), 1)
        for block in itertools.chain(self._first, self._table.blocks):
            self.tally.count(np.empty((0, template.dim)), book.columns, block.faults)
            for start in range(0, len(block.places), step):
                some = slice(start, start + step)
                part = Block({name: block.fields[name][some] for name in names}, block.places[some])
                fields = dict(zip(known, self._fields(part, names, spelled).values(), strict=True))
                decoded = decoder.decode_records(records_of(fields))
                template.add_names(book.columns)
                faults = [Fault(int(part.places[each.message]), each.detail) for each in decoded.rejected]
                self.tally.count(decoded.rows, book.columns, faults)
                self.tally.unreadable.update(decoded.unreadable)
                if len(decoded.rows):
                    yield decoded.rows

    def _fields(self, block: Block, names: list[str], spelled: set[str]) -> dict[str, list[Any]]:
        return {name: self._cells(name, block.fields[name], name in spelled) for name in names}

    def _cells(self, name: str, field: Any, is_spelled: bool) -> list[Any]:
        """A number is one unless the field keeps its spelling. What is no number stays, to be reported."""
        if isinstance(field, pa.Array) and is_spelled:
            return list(self._texts(field).tolist())
        numbers, unreadable = self._numbers(name, field)
        cells = json_numbers(numbers)
        if isinstance(field, pa.Array):
            truths = pc.is_in(pc.ascii_lower(field), pa.array(_TRUTHS)).to_numpy(zero_copy_only=False)
            for row in np.flatnonzero(unreadable | truths).tolist():
                cells[row] = _TRUTHS.get((text := field[row].as_py()).lower(), text)
        return cells
