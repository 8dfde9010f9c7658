"""One run of `densketch find`: what the snapshotter is asked, where records go, and what the user is told."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

from densketch.client import Client
from densketch.client.sender import Sender
from densketch.errors import DensketchError, InputError, RequestError, SettingsError, UnavailableError
from densketch.records.times import format_time
from densketch.settings import BadValues, RecordFormat
from densketch.sketch import Column, DensitySketch
from densketch.stream.definition import Reading
from densketch.wire.replies import Stats
from densketch_cli.files.sketch_file import columns_of
from densketch_cli.finding.criteria import Criteria
from densketch_cli.finding.live import follow
from densketch_cli.finding.scan import Scan
from densketch_cli.finding.sieve import Found, Sieve
from densketch_cli.finding.source import Source
from densketch_cli.terminal import counted, listing, progress_bar, remark


def ready_stats(client: Client) -> Stats:
    stats = client.stats()
    if stats.state != "ready":
        raise RequestError(stats.state, f"the stream is not ready: {'; '.join(stats.warnings)}")
    if not stats.format:
        raise UnavailableError("the snapshotter is too old to say how the stream is read; upgrade it")
    return stats


def reading_of(stats: Stats) -> Reading:
    return Reading(
        cast(RecordFormat, stats.format),
        tuple(stats.fields),
        stats.time_field,
        stats.segment_by,
        tuple(stats.lengths.items()),
        bad_values=cast(BadValues, stats.bad_values),
        unwraps=stats.unwraps,
    )


@dataclass
class Search:
    """`pinned` is a sketch that stands in for the stream's. With no `sender`, records are printed."""

    client: Client
    criteria: Criteria
    sieve: Sieve
    pinned: DensitySketch | None
    sender: Sender | None
    most: int | None
    found: int = 0

    def adopt(self, stats: Stats) -> None:
        """Take the stream's way of reading, and its sketch of all time."""
        if self.criteria.segment is not None and not stats.segment_by:
            raise SettingsError("the stream has no segments; drop --segment")
        sketch = self.pinned
        if sketch is None and not stats.novel_only:
            sketch = self.client.sketch(segment=self.criteria.segment)
        if sketch is None and self.criteria.unusual is not None:
            raise SettingsError(
                "the snapshotter has --novel-only, and gives no sketch; score by --sketch FILE"
            )
        plain = [Column(name, ("?",) if name in stats.text_columns else None) for name in stats.columns]
        self.sieve.use(reading_of(stats), plain if sketch is None else columns_of(sketch), sketch)

    def scan(self, source: Source, has_time_field: bool, timeout: float) -> None:
        scan = Scan(source, self.criteria.start, has_time_field, timeout)
        with progress_bar(f"reading {source.settings.topic}") as update:
            for messages in scan.batches(self.sieve.time_of):
                self._write(self.sieve.pick(messages, self._room))
                update(scan.share_done, f"{self.found:,} found")
                if self._room == 0:
                    break
        self._sum_up()
        gone = {at: oldest for at, oldest in sorted(scan.oldest.items()) if oldest > self.criteria.start}
        if gone and self.criteria.has_span:
            left = min(gone.values())
            rest = (
                f"the oldest record left is from {format_time(left)}" if left < math.inf else "none is left"
            )
            if len(gone) == len(source.held) and left >= self.criteria.end and not self.sieve.account.records:
                raise InputError(f"Kafka no longer has the span: {rest}")
            partitions = listing(map(str, gone))
            remark(f"warning: Kafka no longer has all of the span: in the partitions {partitions}, {rest}")

    def follow(self, source: Source, timeout: float, refresh: float, stop: threading.Event) -> None:
        remark(f"following {source.settings.topic}, until Ctrl-C")
        due = time.monotonic() + refresh
        for messages in follow(source, self.sender is not None, timeout, stop):
            self._write(self.sieve.pick(messages, self._room))
            if self._room == 0:  # The batch may hold more, so it is not committed.
                break
            if time.monotonic() >= due:
                try:
                    self.adopt(ready_stats(self.client))
                except DensketchError as error:
                    remark(f"warning: still scoring by the earlier sketch: {error}")
                due = time.monotonic() + refresh
        self._sum_up()

    @property
    def _room(self) -> int | None:
        return None if self.most is None else self.most - self.found

    def _write(self, picked: list[Found]) -> None:
        """Returns when Kafka has them."""
        if picked and self.sender:
            self.sender.send(map(_as_message(self.sender.message_bytes), picked))
        elif picked:
            print("\n".join(each.as_json() for each in picked), flush=True)
        self.found += len(picked)

    def _sum_up(self) -> None:
        account = self.sieve.account
        ending = "; stopped at --count" if self._room == 0 else ""
        remark(f"found {self.found:,} among {counted(account.records, 'record')}{ending}")
        if account.records and (
            unseen := [name for name in self.criteria.where if name not in account.named]
        ):
            remark(f"warning: none of them has a value in {listing(unseen)}")
        if account.unreadable:
            remark(f"warning: {counted(account.unreadable, 'record')} could not be read: {account.problem}")
        if account.unscored:
            remark(f"warning: {counted(account.unscored, 'record')} would be rejected, and got no score")


def _as_message(most_bytes: int) -> Callable[[Found], bytes]:
    def encode(found: Found) -> bytes:
        # One record that is too large must not stop a detector for good. Its offset still finds it.
        text = found.as_json()
        return (text if len(text) <= most_bytes else replace(found, record=None).as_json()).encode()

    return encode
