"""reference set, show and clear: what drift is measured against."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from densketch.errors import InputError, MismatchError, SettingsError
from densketch.logs import printable
from densketch_cli.options.redis_choice import RedisChoice
from densketch_cli.options.stream import Part, Stream
from densketch_cli.terminal import counted, show, show_json

if TYPE_CHECKING:
    from densketch.store import Reference, Store
    from densketch.stream.definition import Definition

_NONE_PINNED = "no reference is pinned: drift is measured against the span before"


@dataclass(frozen=True, kw_only=True)
class StoredStream(Stream, RedisChoice):
    """A running stream, and the Redis that holds it."""


def set_reference(*, sketch: Path | None = None, stream: StoredStream, part: Part) -> None:
    """Pin a span of the stream, or a sketch file, as the reference.

    With neither, it is everything so far. A sketch must be on the stream's grid: see build --like-stream.
    With --segment, the references of the other segments stay.

    densketch reference set --topic orders --last 1h
    densketch reference set --topic orders --sketch reference.sketch
    """
    from densketch.store import Reference
    from densketch.stream.definition import WHOLE_STREAM
    from densketch_cli.commands.spans import fetch_span
    from densketch_cli.files.sketch_file import read_sketch

    if sketch is not None and part.has_span:
        raise SettingsError("give either --sketch or a span")
    with stored(stream) as (store, definition):
        if part.segment is not None and not definition.reading.segment_by:
            raise SettingsError("the stream has no segments; drop --segment")
        if sketch is None:
            with stream.client() as client:
                sketches, source = fetch_span(client, part.scope)
        else:
            sketches, source = (
                {part.segment or WHOLE_STREAM: read_sketch(sketch)},
                f"the sketch {printable(sketch.name)}",
            )
        if not any(each.n for each in sketches.values()):
            raise InputError(f"{source} holds no records")
        if part.segment is not None and (pinned := store.reference(definition)):
            kept = {name: each for name, each in pinned.sketches.items() if name != WHOLE_STREAM}
            sketches, source = kept | sketches, f"{source} for {part.segment}"
        reference = Reference(sketches, source, time.time())
        try:
            store.set_reference(definition, reference)
        except MismatchError as error:
            raise InputError(f"{error}; build the sketch with --like-stream") from error
    show(*_lines(reference))


def show_reference(*, json: bool = False, stream: StoredStream) -> None:
    """Say which reference is pinned.

    densketch reference show --topic orders
    """
    with stored(stream) as (store, definition):
        reference = store.reference(definition)
    if json:
        show_json(reference and _facts(reference))
    else:
        show(*(_lines(reference) if reference else [_NONE_PINNED]))


def clear_reference(*, stream: StoredStream) -> None:
    """Unpin the reference.

    densketch reference clear --topic orders
    """
    with stored(stream) as (store, definition):
        store.set_reference(definition, None)
    show(_NONE_PINNED)


@contextmanager
def stored(stream: StoredStream) -> Iterator[tuple["Store", "Definition"]]:
    from densketch.store import Store

    with stream.redis_of(stream.name) as url, closing(Store(url, stream.name)) as store:
        definition = store.definition()
        if definition is None:
            raise SettingsError(
                f"Redis holds no stream {stream.name!r}; check --topic and --redis, or let it warm up"
            )
        yield store, definition


def _facts(reference: "Reference") -> dict[str, object]:
    from densketch.records.times import format_time

    return {
        "n": sum(sketch.n for sketch in reference.sketches.values()),
        "source": reference.source,
        "pinned_time": format_time(round(reference.pinned_time)),
        "segments": {name: sketch.n for name, sketch in reference.sketches.items() if name},
    }


def _lines(reference: "Reference") -> list[str]:
    facts = _facts(reference)
    segments = [
        f"  {name}: {counted(sketch.n, 'record')}" for name, sketch in reference.sketches.items() if name
    ]
    return [
        f"reference: {facts['n']:,} records from {facts['source']}, pinned at {facts['pinned_time']}",
        *segments,
    ]
