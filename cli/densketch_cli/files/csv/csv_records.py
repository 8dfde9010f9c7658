"""Sets aside the rows of a delimited table that are no records: notes below it, and summaries."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch_cli.files.blocks import Block, Fault, Remarks
from densketch_cli.files.csv.number_text import NumberReader, is_missing, is_number
from densketch_cli.files.csv.summaries import Summaries

_LONGEST_FOOTER = 50
_TOTALS = "this looks like a row of totals (--keep-totals if it is a record)"
_NOTE = re.compile(r"[#*(\u00a9\u2020]+ ?\w+\)? |[^\W\d][^:]*:( |$)|# |```")


def without_footer(
    blocks: Iterator[Block], numeric: Sequence[str], remarks: Remarks
) -> Iterator[tuple[Block, bool]]:
    """`blocks` still hold their faulty rows, padded to the table's width. The last block comes with True."""
    for block, at_end in _with_end(blocks):
        if at_end and (start := _footer_start(block, numeric)) is not None:
            remarks.notes.append(f"the notes from line {start} on are no records")
            block = _part(block, block.places < start, [each for each in block.faults if each.place < start])
        yield (
            _part(block, ~np.isin(block.places, [each.place for each in block.faults]), block.faults),
            at_end,
        )


def without_summaries(
    blocks: Iterator[tuple[Block, bool]], numeric: Sequence[str], reader: NumberReader
) -> Iterator[Block]:
    summaries = Summaries(len(numeric))
    for block, at_end in blocks:
        values = np.full((len(block.places), len(numeric)), np.nan, order="F")
        for index, name in enumerate(numeric):
            with suppress(InputError):  # a doubtful column stops the file only if it is used
                values[:, index] = reader.read(name, block.fields[name])[0]
        labels = [field for name, field in block.fields.items() if name not in numeric]
        with np.errstate(all="ignore"):
            found = block.places[summaries.find(values, labels, at_end)]
        faults = [Fault(line, _TOTALS) for line in found.tolist()]
        yield _part(block, ~np.isin(block.places, found), [*block.faults, *faults])


def _with_end(blocks: Iterator[Block]) -> Iterator[tuple[Block, bool]]:
    """Marks the last block, and sees to it that a footer lies wholly in it."""
    held = next(blocks)
    for block in blocks:
        cut = held.places[-_LONGEST_FOOTER] if len(held.places) > _LONGEST_FOOTER else 0
        if cut:
            yield _part(held, held.places < cut, [each for each in held.faults if each.place < cut]), False
        held = _part(held, held.places >= cut, [each for each in held.faults if each.place >= cut])
        fields = {name: pa.concat_arrays([field, block.fields[name]]) for name, field in held.fields.items()}
        held = Block(fields, np.concatenate([held.places, block.places]), [*held.faults, *block.faults])
    yield held, True


def _part(block: Block, keep: NDArray[np.bool_], faults: Sequence[Fault]) -> Block:
    if keep.all():
        return Block(block.fields, block.places, faults)
    mask = pa.array(keep)
    fields = {name: pa.array(field).filter(mask) for name, field in block.fields.items()}
    return Block(fields, block.places[keep], faults)


def _footer_start(block: Block, numeric: Sequence[str]) -> int | None:
    """Notes hold no values. They begin like a note, or after a blank line, so a row cut short is none."""
    faulty = {each.place for each in block.faults}
    lines, start = block.places[-_LONGEST_FOOTER:].tolist(), None
    for back in range(1, len(lines)):
        cells = {name: field[-back].as_py() for name, field in block.fields.items()}
        first = next(text for text in cells.values() if text)
        values = [cells[name] for name in numeric if cells[name]]
        is_broken = lines[-back] in faulty
        if is_number(first) or not (numeric or is_broken):
            break
        is_sentence = is_broken and (first.count(" ") > 1 or _NOTE.match(first))
        if any(is_number(text) or is_missing(text) for text in values) and not is_sentence:
            break
        # In a file with a blank line after every row, a blank line sets nothing apart.
        steps = np.diff(lines[: len(lines) - back + 1])
        is_apart = steps[-1] > steps.min() and (is_broken or " " in first or ":" in first)
        is_alone = is_broken or sum(map(bool, cells.values())) == 1
        if is_apart or (is_alone and _NOTE.match(first)):
            start = lines[-back]
    return start
