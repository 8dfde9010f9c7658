"""build, merge, inspect and save: sketches as files."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from densketch.errors import InputError, MismatchError, SettingsError
from densketch.settings import SketchSettings, flag
from densketch_cli.configuration.binding import Typed
from densketch_cli.files.options import FieldChoice, FileOptions
from densketch_cli.files.output.destination import check_output
from densketch_cli.options.stream import Part, Stream
from densketch_cli.terminal import remark, show, show_json

if TYPE_CHECKING:
    from densketch.sketch import DensitySketch

_MOST_IN_MEMORY = 64


def build(
    file: Path,
    /,
    *,
    output: Path,
    max_bytes: int | None = None,
    like: Path | None = None,
    like_stream: bool = False,
    features: tuple[str, ...] | None = None,
    text: tuple[str, ...] | None = None,
    settings: SketchSettings,
    stream: Stream | None,
    options: FileOptions,
    typed: Typed,
) -> None:
    """Sketch a file, with no servers.

    FILE is CSV, TSV, JSON Lines, Parquet, .npy or .npz, compressed or not; - is standard input. Sketches
    merge only if they share a grid, so build the second one --like the first.

    densketch build orders.csv -o orders.sketch --max-bytes 128kB
    densketch build monday.parquet --like orders.sketch -o monday.sketch
    densketch build training.csv --like-stream --topic orders -o reference.sketch
    """
    from densketch_cli.files.building import sketch_rows
    from densketch_cli.files.reading import open_records
    from densketch_cli.files.sketch_file import read_sketch, write_sketch

    check_output(output, [file, like])
    template = None
    if like is not None:
        template = read_sketch(like)
    elif like_stream or "topic" in typed:
        if stream is None:
            raise SettingsError("--like-stream needs --topic")
        with stream.client() as client:
            template = client.empty_sketch()
    if template is not None:
        _refuse_contradictions(template, settings, features, text or ())
    with open_records(file, options) as records:
        if template is None:
            template = records.fit(FieldChoice(features=features, text=text), settings)
        sketch = sketch_rows(template, records.rows(template, "sketching"))
        remark(*records.account(template))
    write_sketch(output, sketch, max_bytes)


def merge(sketches: list[Path], /, *, output: Path, max_bytes: int | None = None) -> None:
    """Add sketch files together.

    densketch merge monday.sketch tuesday.sketch -o week.sketch
    """
    from densketch.sketch import DensitySketch
    from densketch_cli.files.sketch_file import read_sketch, write_sketch

    check_output(output, sketches)
    parts = [read_sketch(sketches[0])]
    for path in sketches[1:]:
        parts.append(read_sketch(path))
        try:
            parts[0].check_compatible(parts[-1])
        except MismatchError as error:
            raise InputError(f"{path}: {error}; build it with --like {sketches[0]}") from error
        if len(parts) == _MOST_IN_MEMORY:
            parts = [DensitySketch.merged(parts)]
    write_sketch(output, DensitySketch.merged(parts), max_bytes)


def inspect(sketch: Path, /, *, json: bool = False) -> None:
    """Describe a sketch file and its columns.

    densketch inspect orders.sketch
    """
    from densketch_cli.files.sketch_file import read_sized_sketch
    from densketch_cli.reports.sketch import sketch_facts, sketch_lines

    facts = sketch_facts(*read_sized_sketch(sketch))
    if json:
        show_json(facts)
    else:
        show(*sketch_lines(facts))


def save(
    *, output: Path, empty: bool = False, max_bytes: int | None = None, stream: Stream, part: Part
) -> None:
    """Save a stream's sketch, or its empty grid, to a file.

    densketch save --topic orders --last 1h --max-bytes 128kB -o last-hour.sketch
    densketch save --topic orders --empty -o grid.sketch
    """
    from densketch_cli.files.sketch_file import write_sketch

    check_output(output)
    with stream.client() as client:
        sketch = client.empty_sketch() if empty else client.sketch(**part.scope)
    write_sketch(output, sketch, max_bytes)


def _refuse_contradictions(
    template: "DensitySketch",
    settings: SketchSettings,
    features: tuple[str, ...] | None,
    text: tuple[str, ...],
) -> None:
    from densketch.stream.template import settings_of
    from densketch_cli.files.sketch_file import columns_of

    theirs = settings_of(template)
    for name in (field.name for field in fields(settings)):
        if getattr(settings, name) not in (None, getattr(theirs, name)):
            raise SettingsError(
                f"{flag(name)} differs from the sketch to be like, which has {getattr(theirs, name)}"
            )
    names = [column.name for column in columns_of(template)]
    named = [*(features or ()), *text]
    owners = [next((each for each in named if f"{name}.".startswith(f"{each}.")), None) for name in names]
    texts = {
        owner
        for owner, column in zip(owners, columns_of(template), strict=True)
        if column.categories is not None
    }
    if not texts.issuperset(text):
        raise SettingsError("--text differs from the sketch to be like; leave it out")
    if features and set(owners) != set(named):
        raise SettingsError("--features differs from the sketch to be like; leave it out")
