"""The gauges' values for a view."""

import heapq
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from densketch.errors import RequestError
from densketch.records.packing import ADVICE
from densketch.stream.definition import OVERFLOW_SEGMENT, WHOLE_STREAM
from densketch_snapshotter.metrics import catalogue as m
from densketch_snapshotter.mirror.view import View
from densketch_snapshotter.ops.baseline import against, latest
from densketch_snapshotter.ops.columns import column_names
from densketch_snapshotter.ops.drift import column_drifts, compared
from densketch_snapshotter.ops.selection import Selection
from densketch_snapshotter.ops.unusual import judgement

_UNTIMED_REASONS = ("missing", "ancient", "future", "damaged")
_FINDING_KINDS = ("shift", "missing", "category", "joint", "rule", "field", "rejected", "volume", "silence")


class Value(NamedTuple):
    spec: m.Spec
    value: float
    label: str | None = None


def stream_values(view: View, now: float) -> Iterator[Value]:
    """Cheap: it reads only what is prepared."""
    yield Value(m.REDIS_UP, view.problem is None and view.read_time is not None)
    yield Value(m.WARMING_UP, view.contents is None and view.read_time is not None)
    if view.read_time is not None:
        yield Value(m.REDIS_READ, view.read_time)
    if view.contents is not None:
        yield from _merged_values(Selection(view))
        yield from _shard_values(view, now)
    elif view.read_time is not None:
        # Before Redis has been read n is unknown, and 0 would be a false fall.
        yield Value(m.N, 0)
        yield Value(m.WARMUP_RECORDS, view.warmup.seen if view.warmup else 0)
        yield from _labelled(m.REJECTED, view.warmup.rejected if view.warmup else {}, ADVICE)
        yield Value(m.REJECTED_RATIO, sum(view.recent_rejected().values()))


def drift_values(view: View) -> Iterator[Value]:
    """Costly. Of the latest window; the drift gauges are absent while it has nothing to be compared with."""
    if view.contents is None or not (current := latest(Selection(view))).n:
        return
    yield Value(m.LATEST_N, current.n)
    yield from _unusual_values(current)
    names = column_names(view.contents.definition)
    marginals = {name: current.sketch.marginal(index) for index, name in enumerate(names)}
    yield from _top(m.NULL_SHARE, {name: each.missing / current.n for name, each in marginals.items()})
    yield from _top(m.OUTSIDE_SHARE, {name: each.outside / current.n for name, each in marginals.items()})
    try:
        result = compared(current, against(current, None))
    except RequestError:
        return
    columns = column_drifts(result, current)
    yield Value(m.DRIFTED, result.drifted)
    yield Value(m.DRIFTED_COLUMNS, sum(column.drifted for column in columns))
    yield Value(m.JOINT_SCORE, result.joint_score)
    yield Value(m.JOINT_DRIFTED, result.joint_drifted)
    yield from _top(m.KS, {column.column: column.ks for column in columns})
    yield from _top(m.PSI, {column.column: column.psi for column in columns})


class GaugeCollector(Collector):
    def __init__(self, view: Callable[[], View], drift: Callable[[], Iterable[Value]]) -> None:
        self._view = view
        self._drift = drift

    def collect(self) -> Iterator[GaugeMetricFamily]:
        view = self._view()
        by_spec = defaultdict(list)
        for value in (*stream_values(view, time.time()), *self._drift()):
            by_spec[value.spec].append(value)
        for spec, values in by_spec.items():
            family = GaugeMetricFamily(spec.name, spec.meaning, labels=("stream", *spec.labels))
            for _, number, label in values:
                family.add_metric([view.stream] if label is None else [view.stream, label], float(number))
            yield family


def _unusual_values(current: Selection) -> Iterator[Value]:
    if not (verdict := judgement(current, is_latest=True)):
        return
    yield Value(m.UNUSUAL, verdict["unusual"])
    yield Value(m.LEARNING, verdict["learning"])
    findings = verdict.get("findings", [])
    yield from _labelled(m.FINDINGS, Counter(finding.kind for finding in findings), _FINDING_KINDS)
    # The gravest comes first, and so must be written last.
    scores = {column: finding.score for finding in reversed(findings) for column in finding.columns}
    yield from _top(m.UNUSUAL_SCORE, scores)


def _merged_values(whole: Selection) -> Iterator[Value]:
    view, contents = whole.view, whole.contents
    yield Value(m.N, whole.n)
    if whole.n:
        yield Value(m.CAPTURE_RATIO, whole.sketch.capture_ratio)
    if view.rate is not None:
        yield Value(m.RATE, view.rate)
    if view.watermark is not None:
        yield Value(m.WATERMARK, view.watermark / 1000)
    yield Value(m.WINDOWS, len(contents.window_counts))
    yield Value(m.PENDING_SUMMARIES, len(contents.pending_summaries()))
    segments = {name: recipe.n for name, recipe in contents.totals.items() if name != WHOLE_STREAM}
    yield Value(m.SEGMENTS, len(segments))
    yield from _top(m.SEGMENT_N, segments)
    yield Value(m.OVERFLOW, segments.get(OVERFLOW_SEGMENT, 0))
    yield Value(m.REFERENCE_N, view.reference.whole.n if view.reference else 0)


def _shard_values(view: View, now: float) -> Iterator[Value]:
    states = view.states.values()
    yield Value(m.SHARDS_EXPECTED, len(view.partitions))
    yield Value(m.SHARDS_MISSING, len(view.missing))
    yield Value(m.SHARDS_STALE, sum(bool(view.shard_problem(partition, now)) for partition in view.states))
    for partition, state in view.states.items():
        yield Value(m.SHARD_N, state.n, str(partition))
        if not view.is_retired(partition):
            yield Value(m.SHARD_TIME, state.snapshot_time, str(partition))
            yield Value(m.SHARD_OFFSET, state.next_offset, str(partition))
            yield Value(m.SHARD_LAG, state.lag, str(partition))
    yield Value(m.LOST, sum(state.lost_offsets for state in states))
    yield Value(m.TRUNCATIONS, sum(state.truncations for state in states))
    yield Value(m.RECREATIONS, max((len(state.former_topic_ids) for state in states), default=0))
    yield Value(m.MESSAGES, sum(state.messages for state in states))
    yield from _labelled(m.REJECTED, view.tally("rejected"), ADVICE)
    yield Value(m.REJECTED_RATIO, sum(view.recent_rejected().values()))
    yield from _labelled(m.SKIPPED, view.tally("skipped"), ("tombstone",))
    yield from _labelled(m.UNTIMED, view.tally("untimed"), _UNTIMED_REASONS)
    yield from _top(m.UNREADABLE, view.tally("unreadable"))


def _labelled(spec: m.Spec, counts: Mapping[str, int], known: Iterable[str]) -> Iterator[Value]:
    """Known reasons start at 0, so that their first rise can be seen."""
    return (Value(spec, counts.get(reason, 0), reason) for reason in sorted({*known, *counts}))


def _top(spec: m.Spec, values: Mapping[str, float]) -> Iterator[Value]:
    return (
        Value(spec, values[name], name) for name in heapq.nlargest(m.TOP_SERIES, values, values.__getitem__)
    )
