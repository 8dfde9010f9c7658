"""Keeps a `History` in step with the views, for the whole stream and for the segments last asked about."""

import math
import threading
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from cachetools import LRUCache

from densketch.sketch.drift import History, Profile, Verdict
from densketch.stream.shard_state import ShardState
from densketch_snapshotter.judging.evidence import Evidence, evidence_of
from densketch_snapshotter.merging.holdings import Holdings
from densketch_snapshotter.merging.merges import Recipe
from densketch_snapshotter.mirror.clock import Clock

_SEGMENTS_KEPT = 8
_LONGEST_PAUSE = 1.0  # seconds, so that a question which waits for the past keeps its deadline


@dataclass(frozen=True)
class Policy:
    """`patience` is how many seconds a question waits while the past is read, as it is after a start."""

    sensitivity: float = 1.0
    mute: tuple[str, ...] = ()
    patience: float = math.inf


class Judge:
    """For one definition. Any thread may ask."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._lock = threading.Lock()
        self._may_read = threading.Event()
        self._may_read.set()
        self._whole = _Case(policy, self._may_read)
        self._segments: LRUCache[str, _Case] = LRUCache(_SEGMENTS_KEPT)

    @contextmanager
    def giving_way(self) -> Iterator[None]:
        """Meanwhile no more of the past is read, since that would halve the speed of other work."""
        self._may_read.clear()
        try:
            yield
        finally:
            self._may_read.set()

    def verdicts(
        self,
        contents: Holdings,
        states: Collection[ShardState],
        clock: Clock,
        accepted: Sequence[float],
        segment: str | None,
        traced: range,
    ) -> dict[int, Verdict] | None:
        """By window, oldest first; None if the past could not be read in time.

        The gravest of the windows `traced` has its findings traced to slices of the stream.
        """
        with self._lock:
            fresh = _Case(self._policy, self._may_read)
            case = self._whole if segment is None else self._segments.setdefault(segment, fresh)
        verdicts = case.verdicts(contents, evidence_of(contents, states, clock, segment), accepted, traced)
        if verdicts and clock.is_cut_short and clock.newest in verdicts:
            verdicts[clock.newest] = _without_volume(verdicts[clock.newest])
        return verdicts


class _Case:
    def __init__(self, policy: Policy, may_read: threading.Event) -> None:
        self._policy, self._may_read = policy, may_read
        self._lock = threading.Lock()
        self._profiles: dict[bytes, Profile | None] = {}
        self._history: History | None = None
        self._given: dict[range, Evidence] = {}
        self._accepted: Sequence[float] = ()
        self._verdicts: dict[int, Verdict] = {}
        self._traced: dict[int, Verdict] = {}

    def verdicts(
        self,
        contents: Holdings,
        found: dict[range, tuple[Evidence, Recipe]],
        accepted: Sequence[float],
        traced: range,
    ) -> dict[int, Verdict] | None:
        # Threads share this work, and none holds the lock meanwhile.
        deadline, profiles = time.monotonic() + self._policy.patience, {}
        for _, recipe in found.values():
            if time.monotonic() > deadline:
                return None
            profiles[recipe.key] = self._profile(contents, recipe)
        length = contents.definition.window
        with self._lock:
            self._profiles = profiles
            history = self._follow(
                length, {span: each for span, (each, _) in found.items()}, accepted, profiles
            )
            verdicts = dict(self._verdicts)
            unusual = [number for number, verdict in verdicts.items() if number in traced and verdict.unusual]
            if unusual:
                number = max(unusual, key=lambda each: verdicts[each].findings[0].score)
                evidence, recipe = found[range(number, number + 1)]
                if recipe.n and number not in self._traced:
                    sketch = contents.sketch(recipe)
                    self._traced[number] = history.judge(sketch, number * length, shares=evidence.shares)
                verdicts[number] = self._traced.get(number, verdicts[number])
            return verdicts

    def _profile(self, contents: Holdings, recipe: Recipe) -> Profile | None:
        known = self._profiles
        if recipe.key not in known:
            self._may_read.wait(_LONGEST_PAUSE)
            known[recipe.key] = Profile.of(contents.sketch(recipe)) if recipe.n else None
        return known[recipe.key]

    def _follow(
        self,
        length: float,
        wanted: dict[range, Evidence],
        accepted: Sequence[float],
        profiles: dict[bytes, Profile | None],
    ) -> History:
        if self._history is None or accepted != self._accepted or self._given.keys() - wanted.keys():
            self._history = History(length, sensitivity=self._policy.sensitivity, mute=self._policy.mute)
            self._given, self._accepted, self._verdicts, self._traced = {}, accepted, {}, {}
            for moment in accepted:
                self._history.accept(moment)
        if changed := [span for span, evidence in wanted.items() if self._given.get(span) != evidence]:
            for span in changed:
                key, shares = wanted[span]
                self._history.add(profiles[key], span.start * length, shares=shares, span=len(span) * length)
            self._verdicts = {round(start / length): each for start, each in self._history.verdicts().items()}
            self._given, self._traced = wanted, {}
        return self._history


def _without_volume(verdict: Verdict) -> Verdict:
    findings = tuple(finding for finding in verdict.findings if finding.kind != "volume")
    return replace(verdict, findings=findings, unusual=bool(findings))
