"""From the named fields of a table (CSV, Parquet, .npy) to the rows of a sketch."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.limits import MAX_BATCH_VALUES
from densketch.records.bookkeeping import bookkeeping_reason
from densketch.records.csv_text import defuse
from densketch.records.features import Choice, choose_features
from densketch.records.kinds import Hints, is_numeric, why_not_numeric
from densketch.records.packing import pack_batches
from densketch.records.values import MISSING_TEXTS, read_text
from densketch.settings import FIT_RECORDS
from densketch.sketch import Column, DensitySketch
from densketch_cli.configuration.parsers import suggestion
from densketch_cli.files.blocks import Block, Fault, Field, FileTable
from densketch_cli.files.csv.number_text import NumberReader, parse_number
from densketch_cli.files.options import FieldChoice, FileOptions
from densketch_cli.files.records import Records, Rows, Tally
from densketch_cli.files.sketch_file import columns_of
from densketch_cli.terminal import listing


class TableRecords(Records):
    def __init__(self, table: FileTable, options: FileOptions) -> None:
        self.tally = Tally("line" if table.delimiter else "row", options.skip_bad)
        self.total_rows = table.rows
        self._table = table
        self._first, self._head = _read_head(table, self.tally)
        self._reads_as_missing = options.bad_values == "missing"
        self._missing_texts = pa.array(options.missing, pa.string())
        codes = (parse_number(text, options.decimal_character or ".") for text in options.missing)
        self._missing_numbers = [code for code in codes if code is not None]
        texts = {name: field for name, field in self._head.fields.items() if isinstance(field, pa.Array)}
        self._reader = NumberReader(texts, table.delimiter, options.decimal_character, options.missing)
        self._textual = {
            name
            for name, field in texts.items()
            if not is_numeric(*self._reader.census(field), self._reads_as_missing)
        }
        self.notes = [*table.notes]
        if table.delimiter and not table.has_header:
            self.notes.append("it has no header; --fields names the columns")

    def survey(
        self, selection: FieldChoice, takes_text: bool = True, events: bool = False
    ) -> tuple[Choice, Rows]:
        for name in selection.reserved:
            self._find(name)
        wanted = selection.features and [self._spelled(name) for name in selection.features]
        text = [self._spelled(name) for name in selection.text or ()]
        left_out = {} if wanted else self._table.left_out
        held_back = {name: reason for name, reason in left_out.items() if not _is_asked(name, text)}
        names = [
            name
            for name in self._table.names
            if (_is_asked(name, [*wanted, *text]) if wanted else name not in held_back)
        ]
        head = self._head.fields
        fields = {
            name: self._texts(head[name]) if _is_asked(name, text) else self._values(name) for name in names
        }
        typed = () if self._table.delimiter else set(names)
        hints = Hints(text, typed, self._reads_as_missing, takes_text)
        choice = choose_features(fields, wanted, selection.reserved, hints)
        rows, _, faults, _ = self._convert(
            self._head, choice.columns, [column.name for column in choice.columns]
        )
        self.tally.check([*self._head.faults, *faults])
        if not len(rows):
            raise InputError(f"no row can be used ({min(faults).cause})")
        return Choice(choice.columns, held_back | choice.left_out), rows

    def rows(self, template: DensitySketch) -> Iterator[Rows]:
        return (rows for _, rows, _ in self._checked(template))

    def messages(self, template: DensitySketch, selection: FieldChoice, max_bytes: int) -> Iterator[bytes]:
        columns = columns_of(template)
        numeric = {column.name: index for index, column in enumerate(columns) if column.categories is None}
        textual = [column.name for column in columns if column.categories is not None]
        names = [column.name for column in columns] if selection.features else [*self._sendable(), *textual]
        names = list(dict.fromkeys([*names, *map(self._find, selection.reserved)]))
        for block, rows, keep in self._checked(template):
            fields = {
                name: rows[:, numeric[name]]
                if name in numeric
                else self._texts(block.fields[name])[keep]
                if name in textual
                else self._as_sent(name, block.fields[name])[keep]
                for name in names
            }
            if not self._table.has_header and list(numeric) == names and not selection.features:
                # Without names, the values map to the stream's features in order.
                yield from pack_batches(rows, max_bytes=max_bytes)
            else:
                yield from pack_batches(fields, max_bytes=max_bytes)

    def _checked(self, template: DensitySketch) -> Iterator[tuple[Block, Rows, NDArray[np.bool_]]]:
        columns = columns_of(template)
        names = self._match(columns)
        for block in itertools.chain(self._first, self._table.blocks):
            rows, keep, faults, unreadable = self._convert(block, columns, names)
            if (refused := template.grid.refuses(rows)).any():
                dropped = np.flatnonzero(keep)[refused]
                cause = "this grid takes no missing or extremely large values"
                faults += [Fault(place, cause) for place in block.places[dropped].tolist()]
                rows, keep[dropped] = rows[~refused], False
            self.tally.count(rows, columns, [*block.faults, *faults])
            for name, marks in unreadable.items():
                self.tally.unreadable += Counter({name: int(marks[keep].sum())})
            if len(rows):
                yield block, rows, keep

    def _convert(
        self, block: Block, columns: Sequence[Column], names: Sequence[str]
    ) -> tuple[Rows, NDArray[np.bool_], list[Fault], dict[str, NDArray[np.bool_]]]:
        """The usable rows, their places in the block, the others' faults, and values read as missing."""
        rows = np.empty((len(block.places), len(columns)), order="F")
        causes: dict[int, str] = {}
        blanked = {}
        for index, (column, name) in enumerate(zip(columns, names, strict=True)):
            field = block.fields[name]
            if column.categories is not None:
                distinct, codes = self._distinct_texts(field)
                # Our own CSV files put an apostrophe before a text that looks like a formula.
                defused = {defuse(text): text for text in column.categories} | {
                    text: text for text in column.categories
                }
                rows[:, index] = column.encode([defused.get(text or "", text) for text in distinct])[codes]
                continue
            rows[:, index], unreadable = self._numbers(name, field)
            if self._reads_as_missing:
                blanked[column.name] = unreadable | np.isinf(rows[:, index])
                rows[blanked[column.name], index] = np.nan
                continue
            for row in np.flatnonzero(unreadable).tolist():
                causes.setdefault(row, _not_a_number(field[row].as_py(), name))
            for row in np.flatnonzero(np.isinf(rows[:, index])).tolist():
                causes.setdefault(row, f"the value in column {name!r} is infinite")
        keep = np.ones(len(rows), bool)
        keep[list(causes)] = False
        faults = [Fault(int(block.places[row]), cause) for row, cause in causes.items()]
        return np.ascontiguousarray(rows[keep] if causes else rows), keep, faults, blanked

    def _numbers(self, name: str, field: Field) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        if isinstance(field, np.ndarray):
            values, unreadable = field, np.zeros(len(field), bool)
        else:
            values, unreadable = self._reader.read(name, field)
        if self._missing_numbers:
            values = np.where(np.isin(values, self._missing_numbers), np.nan, values)
        return values, unreadable

    def _distinct_texts(self, field: Field) -> tuple[list[str | None], NDArray[Any]]:
        if isinstance(field, np.ndarray):
            numbers, codes = np.unique(field, return_inverse=True)
            return [read_text(number) for number in numbers.tolist()], codes
        coded = pc.dictionary_encode(
            pc.if_else(pc.is_in(field, self._missing_texts), "", field).fill_null("")
        )
        return [read_text(text) for text in coded.dictionary.to_pylist()], coded.indices.to_numpy()

    def _texts(self, field: Field) -> NDArray[Any]:
        distinct, codes = self._distinct_texts(field)
        return np.asarray(
            np.array([None if text in MISSING_TEXTS else text for text in distinct], object)[codes]
        )

    def _values(self, name: str) -> NDArray[Any]:
        """The first values of a field. Numbers keep their spelling where it could show that they are text."""
        field = self._head.fields[name]
        if name in self._textual:
            return self._texts(field)
        if isinstance(field, pa.Array) and (not self._table.delimiter or _has_leading_zero(field)):
            texts = self._texts(field)
            if why_not_numeric(texts, Hints(bad_values_missing=self._reads_as_missing)) is None:
                return texts
        return self._numbers(name, field)[0]

    def _as_sent(self, name: str, field: Field) -> NDArray[Any]:
        """A field that is no numeric feature here goes as numbers only if all of it is."""
        if name not in self._textual and not _has_leading_zero(field):
            values, unreadable = self._numbers(name, field)
            if not unreadable.any():
                return values
        return self._texts(field)

    def _sendable(self) -> list[str]:
        """Every field but those that the file's layout rules out and a consumer would take for features."""

        def is_safe(name: str) -> bool:
            if name in self._textual:
                return True
            values = self._numbers(name, self._head.fields[name])[0]
            return bool(bookkeeping_reason(name, values[np.isfinite(values)]))

        return [name for name in self._table.names if name not in self._table.left_out or is_safe(name)]

    def _match(self, columns: Sequence[Column]) -> list[str]:
        """The field that feeds each column."""
        if self._table.has_header or all(column.name in self._head.fields for column in columns):
            return [self._find(column.name) for column in columns]
        own = [name for name in self._table.names if name not in self._table.left_out]
        if len(own) != len(columns):
            raise InputError(
                f"it has {len(own)} columns without names, but the sketch has {len(columns)} "
                f"({listing(column.name for column in columns)}); name the file's columns with --fields"
            )
        return own

    def _spelled(self, name: str) -> str:
        """A vector's name stands for its elements, and is no field itself."""
        is_vector = any(field.startswith(f"{name}.") for field in self._table.names)
        return name if is_vector else self._find(name)

    def _find(self, name: str) -> str:
        if name in self._head.fields:
            return name
        alike = [field for field in self._table.names if field.casefold() == name.casefold()]
        if len(alike) != 1:
            hint = suggestion(name, self._table.names) or f"it has {listing(self._table.names)}"
            raise InputError(f"there is no column {name!r}; {hint}")
        return alike[0]


def _is_asked(name: str, wanted: Sequence[str]) -> bool:
    return name in wanted or name.startswith(tuple(f"{each}." for each in wanted))


def _has_leading_zero(field: Field) -> bool:
    return isinstance(field, pa.Array) and bool(pc.any(pc.match_substring_regex(field, "^0[0-9]+$")).as_py())


def _not_a_number(text: str, name: str) -> str:
    cause = f"{text[:40]!r} in column {name!r} is not a number"
    if len(text) > 40 or any(map(str.isdigit, text)):
        return cause
    return f"{cause} (if it means missing, pass --missing={text!r})"


def _read_head(table: FileTable, tally: Tally) -> tuple[list[Block], Block]:
    """The first blocks, and the first records as one block. How many does not depend on the format."""
    most = min(FIT_RECORDS, MAX_BATCH_VALUES // max(1, len(table.names)))
    first: list[Block] = []
    count = 0
    while count < most and (block := next(table.blocks, None)):
        first.append(block)
        count += len(block.places)
        if not count:
            tally.check(block.faults)
    faults = [fault for block in first for fault in block.faults]
    if not count:
        raise InputError(
            f"no row can be used ({faults[0].cause})" if faults else "the file has no rows of data"
        )
    fields = {}
    for name in table.names:
        parts = [block.fields[name] for block in first]
        fields[name] = (
            np.concatenate(parts) if isinstance(parts[0], np.ndarray) else pa.concat_arrays(parts)
        )[:most]
    return first, Block(fields, np.concatenate([block.places for block in first])[:most], faults)
