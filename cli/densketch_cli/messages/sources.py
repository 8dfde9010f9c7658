"""Where the pieces of a run of events come from: a sketch file or a stream."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from densketch.errors import InputError
from densketch.events import generate, shape_of
from densketch.events.generating import chosen_seed
from densketch.events.shape import Packaging
from densketch.records.times import parse_time
from densketch.wire.requests import Condition
from densketch_cli.options.conditions import as_ranges
from densketch_cli.options.stream import Part
from densketch_cli.terminal import counted, from_matching

if TYPE_CHECKING:
    from densketch.client import Client


class Source(ABC):
    """`span` is the time to stamp the whole run across, if it is not now."""

    seed: int
    provenance: str
    packaging: Packaging
    span: tuple[float, float] | None = None
    warnings: Sequence[str] = ()

    @abstractmethod
    def events(self, count: int, first: int, start: float, end: float) -> list[bytes]: ...


class FileSource(Source):
    def __init__(
        self, path: Path, seed: int | None, conditions: Mapping[str, Condition], novel: bool
    ) -> None:
        from densketch_cli.files.sketch_file import columns_of, read_sketch

        self._sketch = sketch = read_sketch(path)
        try:
            self.packaging = shape_of(sketch).packaging
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        self._where = as_ranges(conditions, columns_of(sketch)) or None
        self.seed, self._novel = chosen_seed(seed), novel
        share = from_matching(sketch.count(self._where) if self._where else None)
        self.provenance = f"{share}of {counted(sketch.n, 'record')}"

    def events(self, count: int, first: int, start: float, end: float) -> list[bytes]:
        return generate(
            self._sketch, count, start, end, seed=self.seed, where=self._where, novel=self._novel, first=first
        )


class StreamSource(Source):
    def __init__(
        self, client: "Client", part: Part, seed: int | None, conditions: Mapping[str, Condition], novel: bool
    ) -> None:
        from densketch_cli.reports.answers import provenance

        self._client, self._where, self._scope = client, conditions or None, part.scope
        self._novel = novel
        reply = client.generate(0, seed=seed, where=self._where, novel=self._novel, **part.scope)
        self.seed, self.warnings = reply.seed, reply.warnings
        self.packaging = msgspec.json.decode(reply.packaging, type=Packaging)
        self.provenance = from_matching(reply.matching) + provenance(reply)
        if reply.span and reply.stamped:
            # --last moves on while the run is made.
            self._scope = {"start": reply.span.start, "end": reply.span.end, "segment": part.segment}
            self.span = parse_time(reply.stamped.start), parse_time(reply.stamped.end)

    def events(self, count: int, first: int, start: float, end: float) -> list[bytes]:
        reply = self._client.generate(
            count,
            seed=self.seed,
            where=self._where,
            novel=self._novel,
            first=first,
            stamp_from=start,
            stamp_to=end,
            **self._scope,
        )
        return list(map(msgspec.json.encode, reply.events))
