"""sample, density and score: questions that a running stream and a sketch file answer alike."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from densketch.errors import SettingsError
from densketch.limits import MAX_SAMPLE_ROWS, MAX_SAMPLE_VALUES
from densketch_cli.files.options import FileOptions, OutputFormat
from densketch_cli.options.conditions import as_ranges, parse_conditions
from densketch_cli.options.stream import Part, Stream, needed
from densketch_cli.terminal import counted, from_matching, remark

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from densketch.sketch import Column, DensitySketch


def sample(
    *,
    count: int = 1000,
    seed: int | None = None,
    where: tuple[str, ...] = (),
    heap_only: bool = False,
    novel: bool = False,
    sketch: Path | None = None,
    output: Path = Path("-"),
    output_format: OutputFormat | None = None,
    stream: Stream | None,
    part: Part,
) -> None:
    """Draw synthetic records from a stream or a sketch file.

    A segmented stream gives all its segments in their true proportions, with the label as the last column.

    densketch sample --topic orders -n 1000 --last 15m --where price=10:50 -o sample.parquet
    densketch sample --sketch orders.sketch -n 5 --seed 7
    """
    from densketch_cli.files.output.row_writers import RowOutput

    conditions = parse_conditions(where)
    destination = RowOutput(output, output_format, [sketch])
    if sketch is None:
        from densketch_cli.reports.answers import provenance

        with needed(stream).client() as client:
            reply = client.sample(
                count, seed=seed, where=conditions or None, heap_only=heap_only, novel=novel, **part.scope
            )
        destination.write(reply.columns, reply.categories, [reply.rows])
        remark(
            f"{counted(count, 'row')} {from_matching(reply.matching)}{provenance(reply)}, seed {reply.seed}"
        )
        remark(*(f"warning: {warning}" for warning in reply.warnings))
        return

    from densketch_cli.files.sketch_file import columns_of, read_sketch

    part.refuse_for_file()
    source = read_sketch(sketch)
    if count > (most := min(MAX_SAMPLE_ROWS, MAX_SAMPLE_VALUES // source.dim)):
        raise SettingsError(
            f"--count is over the limit of {most:,} rows; ask several times, with other seeds"
        )
    columns = columns_of(source)
    ranges = as_ranges(conditions, columns) or None
    rows = source.sample(count, seed=seed, heap_only=heap_only, where=ranges, novel=novel)
    destination.write([column.name for column in columns], _text_names(columns), [_with_text(rows, columns)])
    share = from_matching(source.count(ranges) if ranges else None)
    remark(f"{counted(count, 'row')} {share}of {counted(source.n, 'record')}")


def density(
    file: Path = Path("-"),
    /,
    *,
    sketch: Path | None = None,
    estimator: str = "count",
    recovery: str = "median",
    output: Path = Path("-"),
    output_format: OutputFormat | None = None,
    stream: Stream | None,
    part: Part,
    options: FileOptions,
) -> None:
    """Give the density at each record of a file. To find unusual records, use score.

    Writes each record's features, its density and the logarithm of that. With no FILE, reads standard input.

    densketch density points.csv --topic orders --last 1h
    echo '{"price": 20, "quantity": 2}' | densketch density --sketch orders.sketch
    """
    import numpy as np

    def densities(source: "DensitySketch", rows: "NDArray[Any]") -> list["NDArray[Any]"]:
        logarithm = source.log_density(rows, estimator, recovery)
        with np.errstate(over="ignore"):
            return [np.exp(logarithm), logarithm]

    added = {"density": False, "log_density": False}
    _annotate(file, sketch, output, output_format, stream, part, options, added, densities)


def score(
    file: Path = Path("-"),
    /,
    *,
    sketch: Path | None = None,
    output: Path = Path("-"),
    output_format: OutputFormat | None = None,
    stream: Stream | None,
    part: Part,
    options: FileOptions,
) -> None:
    """Say how unusual each record of a file is, and why.

    Writes each record's features, its anomaly_score (3 means that about 1 record in 1,000 is as unusual),
    the column that is its first cause, and that column's share. With no FILE, reads standard input.

    densketch score today.csv --topic orders --last 24h
    echo '{"price": 2000, "quantity": 2}' | densketch score --sketch orders.sketch
    """
    import numpy as np

    from densketch_cli.files.sketch_file import columns_of

    def scores(source: "DensitySketch", rows: "NDArray[Any]") -> list["NDArray[Any]"]:
        names = np.array([column.name for column in columns_of(source)], dtype=object)
        causes = source.anomaly_causes(rows)
        return [
            source.anomaly_score(rows).round(3),
            names[causes.argmax(axis=1)],
            causes.max(axis=1).round(3),
        ]

    added = {"anomaly_score": False, "cause": True, "cause_share": False}
    _annotate(file, sketch, output, output_format, stream, part, options, added, scores)


def _annotate(
    file: Path,
    sketch: Path | None,
    output: Path,
    output_format: OutputFormat | None,
    stream: Stream | None,
    part: Part,
    options: FileOptions,
    added: dict[str, bool],
    values: Callable[["DensitySketch", "NDArray[Any]"], list["NDArray[Any]"]],
) -> None:
    """Writes a file's records with more columns. `added` names those, and says which hold text."""
    import numpy as np

    from densketch_cli.files.output.row_writers import RowOutput
    from densketch_cli.files.reading import open_records
    from densketch_cli.files.sketch_file import columns_of, read_sketch

    destination = RowOutput(output, output_format, [file, sketch])
    if sketch is None:
        # One copy of the sketch scores the whole file, so that all rows are judged against the same records.
        with needed(stream).client() as client:
            source = client.sketch(**part.scope)
    else:
        part.refuse_for_file()
        source = read_sketch(sketch)
    columns = columns_of(source)
    with open_records(file, options) as records:

        def scored() -> Iterator["NDArray[Any]"]:
            for rows in records.rows(source, None if output == Path("-") else "scoring"):
                yield np.column_stack([_with_text(rows, columns), *values(source, rows)])

        names = [column.name for column in columns]
        more = {_unused(name, names): is_text for name, is_text in added.items()}
        destination.write([*names, *more], _text_names(columns) | set(filter(more.get, more)), scored())
        remark(*records.account(source))


def _unused(name: str, taken: Sequence[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


def _text_names(columns: Sequence["Column"]) -> set[str]:
    return {column.name for column in columns if column.categories is not None}


def _with_text(rows: "NDArray[Any]", columns: Sequence["Column"]) -> "NDArray[Any]":
    table = rows.astype(object) if _text_names(columns) else rows
    for index, column in enumerate(columns):
        if column.categories is not None:
            table[:, index] = column.decode(rows[:, index])
    return table
