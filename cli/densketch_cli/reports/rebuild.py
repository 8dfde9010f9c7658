"""What a rebuild is about to do."""

from densketch.durations import format_duration
from densketch_cli.terminal import counted, left_out_lines, listing
from densketch_consumer.defining.rebuild import Plan


def plan_lines(plan: Plan) -> list[str]:
    definition = plan.definition
    windows = f"{format_duration(definition.window)}, kept for {format_duration(definition.retention)}"
    gone = f"about {plan.gone_records:,} of them, which the new state will lack" if plan.gone_records else ""
    return [
        f"{'resuming the' if plan.resumed else 'a'} new definition for {definition.topic}",
        f"  features ({len(definition.columns)}): {listing(column.name for column in definition.columns)}",
        *(f"  {line}" for line in left_out_lines(definition.left_out)),
        f"  windows: {windows if definition.window else 'none'}",
        f"  segments: {definition.reading.segment_by or 'none'}",
        f"the stream counts {counted(plan.counted, 'record')}; Kafka "
        + (f"no longer has {gone}" if gone else "still has them all"),
        f"to replay: {counted(plan.retained_offsets, 'message')}",
        "a pinned reference does not carry over to the new grid",
    ]
