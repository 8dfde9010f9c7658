"""send: a file's records, or a sketch, to a stream's topic."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from densketch.errors import InputError, SettingsError
from densketch_cli.files.options import FieldChoice, FileOptions
from densketch_cli.options.stream import Stream
from densketch_cli.terminal import counted, remark


def send(
    file: Path | None = None,
    /,
    *,
    sketch: Path | None = None,
    segment: str | None = None,
    time: str | None = None,
    stream: Stream,
    selection: FieldChoice,
    options: FileOptions,
) -> None:
    """Send a file's records, or a sketch, to a topic.

    FILE is CSV, TSV, JSON Lines, Parquet, .npy or .npz, compressed or not; - is standard input. A file
    is checked to its end before anything is sent. Its other columns go too, for the consumers' --segment-by
    and --time-field, unless --features limits them. --segment and --time are for --sketch.

    densketch send orders.csv --topic orders
    densketch send --sketch monday.sketch --topic orders --segment eu
    """
    if file is not None and sketch is None:
        if segment is not None or time is not None:
            raise SettingsError(
                "--segment and --time go with --sketch; a file takes --segment-by and --time-field"
            )
        _send_file(file, stream, selection, options)
    elif sketch is not None and file is None:
        _send_sketch(sketch, stream, segment, time)
    else:
        raise SettingsError("give either a FILE (- for standard input) or --sketch")


def _send_file(path: Path, stream: Stream, selection: FieldChoice, options: FileOptions) -> None:
    from densketch.client.sender import Sender, message_bytes
    from densketch_cli.files.reading import check_records, open_records

    with open_records(path, options) as records:
        template = records.fit(selection)
        faults: list[InputError] = []

        def until_fault() -> Iterator[bytes]:
            try:
                yield from records.messages(template, selection, message_bytes(stream))
            except InputError as error:
                faults.append(error)

        with closing(Sender(stream, stream.timeout)) as sender:
            # A fault found halfway would leave the user to send the first half twice, or to cut the file.
            if records.can_reread:
                check_records(path, options, selection)
            sender.send(until_fault())
    if faults:
        raise InputError(f"{faults[0]} (the first {records.tally.rows:,} records were sent)")
    remark(*records.account(template), f"sent {counted(records.tally.rows, 'record')} to {stream.topic}")


def _send_sketch(path: Path, stream: Stream, segment: str | None, time: str | None) -> None:
    from densketch_cli.files.sketch_file import read_sketch

    sketch = read_sketch(path)
    if not sketch.n:
        raise InputError(f"{path} holds no records")
    with stream.client() as client:
        client.send_sketch(sketch, segment, time)
    remark(f"sent a sketch of {counted(sketch.n, 'record')} to {stream.topic}")
