"""Sketches as files."""

import sys
from pathlib import Path

from densketch.errors import InputError
from densketch.limits import MAX_SKETCH_BYTES
from densketch.sketch import Column, DensitySketch
from densketch_cli.files.options import position_name
from densketch_cli.files.output.destination import open_output
from densketch_cli.terminal import counted, remark


def columns_of(sketch: DensitySketch) -> tuple[Column, ...]:
    """A sketch made in Python may have no names; its columns then go by position, as a file's do."""
    return sketch.columns or tuple(Column(position_name(index)) for index in range(sketch.dim))


def read_sketch(path: Path, like: DensitySketch | None = None) -> DensitySketch:
    return read_sized_sketch(path, like)[0]


def read_sized_sketch(path: Path, like: DensitySketch | None = None) -> tuple[DensitySketch, int]:
    try:
        with sys.stdin.buffer if path == Path("-") else path.open("rb") as file:
            blob = file.read(MAX_SKETCH_BYTES + 1)
        return DensitySketch.from_bytes(blob, like=like), len(blob)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def write_sketch(path: Path, sketch: DensitySketch, max_bytes: int | None = None) -> None:
    blob = sketch.to_bytes(max_bytes)
    with open_output(path) as file:
        file.write(blob)
    remark(f"wrote {path}: {counted(sketch.n, 'record')} in {len(blob):,} bytes")
