"""The op `stats`. It is the one op that also answers while there is nothing to merge."""

from densketch.records.times import format_time
from densketch.stream.definition import OVERFLOW_SEGMENT, WHOLE_STREAM
from densketch.stream.periods import HISTORY_MS, Periods
from densketch.stream.template import settings_of
from densketch.wire.replies import (
    ReferenceStats,
    RuleStats,
    SegmentStats,
    ShardStats,
    Stats,
    WarmUp,
    WindowStats,
)
from densketch.wire.requests import Request
from densketch_snapshotter.judging.fields import left_out
from densketch_snapshotter.mirror.view import View
from densketch_snapshotter.ops.baseline import latest
from densketch_snapshotter.ops.columns import column_names, ranges
from densketch_snapshotter.ops.selection import Selection
from densketch_snapshotter.ops.spans import span_times, window_times

# With thousands of windows the list alone would outgrow a message.
_WINDOWS_LISTED = 2000


def stats(request: Request, selection: Selection, now: float) -> Stats:
    view, contents = selection.view, selection.contents
    definition, states = contents.definition, view.states.values()
    where = ranges(request.where, definition)
    windows = list(selection.window_counts().items())[-_WINDOWS_LISTED:]
    overflow = contents.totals.get(OVERFLOW_SEGMENT)
    rejecting = max(states, key=lambda state: sum(state.recent_rejected.values()), default=None)
    header = selection.header(now)
    if overflow:
        header["warnings"].append(
            f"there are more than {definition.max_segments} segments: {overflow.n:,} records of the others "
            f"share {OVERFLOW_SEGMENT}"
        )
    return Stats(
        **header,
        stream=view.stream,
        definition=definition.id,
        columns=column_names(definition),
        text_columns=[column.name for column in definition.columns if column.categories is not None],
        left_out=left_out(definition, states),
        grid=settings_of(definition.template).grid,
        rules=[RuleStats(rule.text, rule.records, rule.share) for rule in selection.sketch.rules],
        window_seconds=definition.window,
        retention_seconds=definition.retention,
        history_seconds=HISTORY_MS / 1000 if Periods.of(definition) else 0.0,
        topic=definition.topic,
        format=definition.reading.format,
        fields=list(definition.reading.fields),
        lengths=dict(definition.reading.lengths),
        bad_values=definition.reading.bad_values,
        unwraps=definition.reading.unwraps,
        time_field=definition.reading.time_field,
        segment_by=definition.reading.segment_by,
        max_segments=definition.max_segments,
        matching=float(sum(s.count(where) for s in selection.segment_sketches())) if where else None,
        rate=view.rate,
        lag=view.lag,
        lost=sum(state.lost_offsets for state in states),
        rejected=view.tally("rejected"),
        skipped=view.tally("skipped"),
        untimed=view.tally("untimed"),
        unreadable=view.tally("unreadable"),
        recent_rejected=view.recent_rejected(),
        last_rejection=(rejecting.last_rejection or None) if rejecting else None,
        overflow=overflow.n if overflow else 0,
        watermark=None if view.watermark is None else format_time(view.watermark / 1000),
        latest=span_times(latest(Selection(view, segment=selection.segment)).span, contents),
        reference=_reference(view),
        partitions=[_shard(view, partition, now) for partition in view.partitions],
        segments=[SegmentStats(name, r.n) for name, r in selection.recipes.items() if name != WHOLE_STREAM],
        windows=[WindowStats(*window_times(number, contents), n) for number, n in windows],
    )


def stats_before_contents(view: View) -> Stats:
    cause = view.not_ready()
    stats = Stats(stream=view.stream, state=cause.code, warnings=[cause.message])
    if (warmup := view.warmup) is not None:
        stats.warm_up = WarmUp(warmup.seen, warmup.needed)
        stats.rejected = dict(sorted(warmup.rejected.items()))
        stats.recent_rejected = view.recent_rejected()
        stats.last_rejection = warmup.problem or None
    return stats


def _reference(view: View) -> ReferenceStats | None:
    if (pinned := view.reference) is None:
        return None
    return ReferenceStats(pinned.whole.n, pinned.stored.source, format_time(pinned.stored.pinned_time))


def _shard(view: View, partition: int, now: float) -> ShardStats:
    state, problem = view.states.get(partition), view.shard_problem(partition, now)
    if state is None:
        return ShardStats(partition=partition, problem=problem)
    return ShardStats(
        partition=partition,
        n=state.n,
        next_offset=state.next_offset,
        lag=state.lag,
        lost=state.lost_offsets,
        truncations=state.truncations,
        recreations=len(state.former_topic_ids),
        snapshot_time=format_time(state.snapshot_time),
        age_seconds=round(max(0.0, now - state.snapshot_time), 3),
        problem=problem,
    )
