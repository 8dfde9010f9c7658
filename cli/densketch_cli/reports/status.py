"""A stream's status: what is wrong first, each with what to do, and then the facts."""

from collections.abc import Mapping

from densketch.durations import format_duration
from densketch.records.packing import ADVICE
from densketch.wire.replies import RuleStats, ShardStats, Stats
from densketch.wire.replies.answer import CARRIED_OVER
from densketch_cli.reports.answers import span_text
from densketch_cli.terminal import aligned, counted, left_out_lines, listing

_NEARLY_ALL = 0.9
# From this share on, what is counted may no longer stand for the stream.
_MANY_REJECTED = 0.05


def status_lines(stats: Stats) -> list[str]:
    lines = [_headline(stats), *(f"PROBLEM: {problem}" for problem in problems(stats))]
    lines += [f"note: {each}" for each in stats.warnings if CARRIED_OVER in each]
    if facts := _facts(stats):
        lines += ["", *aligned(facts)]
    if stats.partitions:
        header = ["partition", "records", "next offset", "lag", "snapshot age", ""]
        lines += ["", *aligned([header, *map(_shard_row, stats.partitions)])]
    return lines


def problems(stats: Stats) -> list[str]:
    # While it warms up, the only warning is the progress, which the headline gives.
    is_warming_up = stats.state == "warming_up" and stats.warm_up
    warnings = () if is_warming_up else stats.warnings
    return [*_rejection_problem(stats), *(each for each in warnings if CARRIED_OVER not in each)]


def _headline(stats: Stats) -> str:
    if stats.state == "warming_up":
        if stats.warm_up is None:
            return f"{stats.stream}: waiting for densketch consumer to start"
        return f"{stats.stream}: warming up, {stats.warm_up.seen:,} of {stats.warm_up.needed:,} records seen"
    if stats.state != "ready":
        return f"{stats.stream}: {'the consumer has stopped' if stats.warm_up else stats.state}"
    segment = "" if stats.segment is None else f" in segment {stats.segment}"
    capture = "" if stats.capture_ratio is None else f", capture ratio = {stats.capture_ratio:.3f}"
    so_far = " so far" if stats.unread else ""
    return f"{stats.stream}: n = {stats.n}{segment}{span_text(stats.span)}{so_far}{capture}"


def _rejection_problem(stats: Stats) -> list[str]:
    """Judged by the latest messages: a long healthy past must not hide a producer that has just changed."""
    share = sum(stats.recent_rejected.values())
    if share < _MANY_REJECTED:
        return []
    amount = "nearly everything is" if share >= _NEARLY_ALL else f"{share:.0%} of the latest messages are"
    reason = _commonest_rejection(stats)
    example = f" ({stats.last_rejection})" if stats.last_rejection else ""
    return [f"{amount} rejected, mostly as {reason}{example}. {ADVICE.get(reason, '')}".strip()]


def _commonest_rejection(stats: Stats) -> str:
    return max(stats.recent_rejected, key=stats.recent_rejected.__getitem__, default="")


def _facts(stats: Stats) -> list[list[str]]:
    windows = f"{format_duration(stats.window_seconds)} by {stats.time_field or 'the Kafka timestamp'}"
    windows += f", kept for {format_duration(stats.retention_seconds)}; {len(stats.windows):,} held"
    if stats.history_seconds:
        windows += f"; a coarser history is kept for {format_duration(stats.history_seconds)}"
    segments = listing(f"{segment.name} {segment.n:,}" for segment in stats.segments)
    reference = stats.reference
    facts = [
        ("features", listing(name + " (text)" * (name in stats.text_columns) for name in stats.columns)),
        *(("left out", line.removeprefix("left out: ")) for line in left_out_lines(stats.left_out)),
        ("grid", stats.grid),
        *(("rule", _rule(rule)) for rule in stats.rules),
        ("windows", stats.window_seconds and windows),
        ("segments", stats.segment_by and f"by {stats.segment_by}: {segments}"),
        ("reference", reference and f"{counted(reference.n, 'record')} from {reference.source}"),
        ("rate", stats.rate is not None and f"{stats.rate:,.0f} records/s"),
        (
            "shards",
            stats.shards.expected and f"{stats.shards.merged} of {stats.shards.expected}, lag {stats.lag:,}",
        ),
        ("rejected", _tally(stats.rejected)),
        ("last rejected", stats.last_rejection),
        ("advice", not _rejection_problem(stats) and ADVICE.get(_commonest_rejection(stats))),
        ("read as missing", listing(f"{field} {count:,}" for field, count in stats.unreadable.items())),
        ("skipped", _tally(stats.skipped)),
        ("in no window", _tally(stats.untimed)),
        ("lost", stats.lost and f"{counted(stats.lost, 'message')}, deleted by Kafka before they were read"),
    ]
    return [[label, str(value)] for label, value in facts if value]


def _rule(rule: RuleStats) -> str:
    from densketch_cli.reports.sketch import kept_share  # It loads numba, which most streams can do without.

    kept = "" if rule.share is None else f", kept by {kept_share(rule.share)} of {rule.records:,}"
    return rule.text + kept


def _tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{reason} {count:,}" for reason, count in counts.items() if count)


def _shard_row(shard: ShardStats) -> list[str]:
    numbers = ["-" if value is None else f"{value:,}" for value in (shard.n, shard.next_offset, shard.lag)]
    age = "-" if shard.age_seconds is None else format_duration(max(1, round(shard.age_seconds)))
    return [str(shard.partition), *numbers, age, shard.problem or ""]
