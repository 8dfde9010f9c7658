"""generate: whole events, as JSON Lines or as messages."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from densketch.errors import SettingsError
from densketch.settings import KafkaSettings
from densketch_cli.files.output.destination import STANDARD_OUTPUT, check_output, open_output
from densketch_cli.options.conditions import parse_conditions
from densketch_cli.options.stream import Part, Stream, needed
from densketch_cli.terminal import counted, progress_bar, remark

if TYPE_CHECKING:
    from densketch_cli.messages.sources import Source

_EVENTS_A_PIECE = 20_000
_SECONDS_A_PIECE = 1.0
_BURSTS_A_SECOND = 100


def generate(
    *,
    count: int = 1000,
    seed: int | None = None,
    where: tuple[str, ...] = (),
    novel: bool = False,
    sketch: Path | None = None,
    output: Path = STANDARD_OUTPUT,
    to_topic: str | None = None,
    rate: float | None = None,
    kafka: str = KafkaSettings.kafka,
    properties: dict[str, str] | None = None,
    timeout: float = Stream.timeout,
    stream: Stream | None,
    part: Part,
) -> None:
    """Make whole events like those of a stream or a sketch file that has --events.

    They are stamped now, or across the span asked for. With --to-topic they become messages with the stream's
    own keys and registry schema; otherwise they are written as JSON Lines.

    densketch generate --topic orders -n 1000 --last 1h --where status=failed
    densketch generate --topic orders -n 300000 --to-topic orders-staging --rate 500
    densketch generate --sketch orders.sketch -n 5 --seed 7
    """
    from densketch_cli.messages.sources import FileSource, StreamSource

    conditions = parse_conditions(where)
    if rate is not None and not 0 < rate < float("inf"):
        raise SettingsError("--rate must be above 0")
    if to_topic is not None:
        _check_destination(to_topic, output, stream)
        destination = Stream(kafka=kafka, topic=to_topic, properties=properties or {}, timeout=timeout)
    check_output(output, [sketch], binary=False)
    with ExitStack() as stack:
        source: Source
        if sketch is None:
            source = StreamSource(stack.enter_context(needed(stream).client()), part, seed, conditions, novel)
        else:
            part.refuse_for_file()
            source = FileSource(sketch, seed, conditions, novel)
        if to_topic is None:
            _write(_pieces(source, count, rate, None if output == STANDARD_OUTPUT else "writing"), output)
        else:
            _produce(_pieces(source, count, rate, f"producing to {to_topic}"), source, destination)
    sent = "" if to_topic is None else f", sent to {to_topic}"
    remark(f"{counted(count, 'event')} {source.provenance}, seed {source.seed}{sent}")
    remark(*(f"warning: {warning}" for warning in source.warnings))


def _check_destination(to_topic: str, output: Path, stream: Stream | None) -> None:
    if output != STANDARD_OUTPUT:
        raise SettingsError("give either --to-topic or --output")
    if stream is not None and to_topic in (stream.topic, stream.request_topic, stream.reply_topic):
        raise SettingsError(
            f"--to-topic {to_topic} is the stream's own topic, where made-up events would pass for real ones"
        )


def _pieces(source: "Source", count: int, rate: float | None, doing: str | None) -> Iterator[list[bytes]]:
    """The events, each piece when it is due."""
    size = _EVENTS_A_PIECE if rate is None else min(max(int(rate * _SECONDS_A_PIECE), 1), _EVENTS_A_PIECE)
    with ExitStack() as stack:
        update = stack.enter_context(progress_bar(doing)) if doing else lambda share, detail: None
        began: float | None = None
        for first in range(0, count, size):
            length = min(size, count - first)
            late = 0.0 if began is None or rate is None else time.monotonic() - began - first / rate
            start = time.time() + max(-late, 0)
            end = start + (length / rate if rate else 0)
            if source.span is not None:
                low, high = source.span
                start, end = (low + (high - low) * done / count for done in (first, first + length))
            events = source.events(length, first, start, end)
            began = time.monotonic() if began is None else began
            burst = length if rate is None else max(int(rate / _BURSTS_A_SECOND), 1)
            for done in range(0, length, burst):
                if rate is not None:
                    time.sleep(max(began + (first + done) / rate - time.monotonic(), 0))
                yield events[done : done + burst]
                sent = first + min(done + burst, length)
                update(sent / count, counted(sent, "event"))


def _write(pieces: Iterator[list[bytes]], output: Path) -> None:
    with open_output(output) as file:
        for events in pieces:
            file.write(b"\n".join([*events, b""]))
            file.flush()


def _produce(pieces: Iterator[list[bytes]], source: "Source", destination: Stream) -> None:
    from densketch.client.sender import Sender
    from densketch_cli.messages.packing import Packer

    packer = Packer(source.packaging)
    # Java's partitioner, which most producers follow, so that a key goes where the real ones would.
    destination = replace(destination, properties={"partitioner": "murmur2_random", **destination.properties})
    with closing(Sender(destination, destination.timeout)) as sender:
        sender.send(packer.pack(event) for events in pieces for event in events)
