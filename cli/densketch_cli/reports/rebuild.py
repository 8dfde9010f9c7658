"""What a rebuild is about to do."""

from collections.abc import Iterator
from dataclasses import replace

from densketch.durations import format_duration
from densketch.settings import DefinitionSettings
from densketch_cli.terminal import counted, left_out_lines, listing
from densketch_consumer.defining.rebuild import Plan


def plan_lines(plan: Plan, given: DefinitionSettings | None = None) -> list[str]:
    definition = plan.definition
    windows = f"{format_duration(definition.window)}, kept for {format_duration(definition.retention)}"
    fate = "will be carried over, approximately" if definition.keeps_history else "the new state will lack"
    gone = f"about {plan.gone_records:,} of them, which {fate}" if plan.gone_records else ""
    skipped = (
        f"--start leaves out about {counted(plan.skipped_records, 'counted record')} that Kafka still has"
    )
    return [
        f"{'resuming the' if plan.resumed else 'a'} new definition for {definition.topic}",
        f"  features ({len(definition.columns)}): {listing(column.name for column in definition.columns)}",
        *(f"  {line}" for line in left_out_lines(definition.left_out)),
        f"  windows: {windows if definition.window else 'none'}",
        f"  segments: {definition.reading.segment_by or 'none'}",
        f"the stream counts {counted(plan.counted, 'record')}; Kafka "
        + (f"no longer has {gone}" if gone else "still has them all"),
        *[skipped] * bool(plan.skipped_records),
        f"to replay: {counted(plan.retained_offsets, 'message')}",
        *_advice(plan, given or DefinitionSettings()),
    ]


def _advice(plan: Plan, given: DefinitionSettings) -> Iterator[str]:
    keeps = plan.definition.keeps_history
    if plan.has_reference:
        yield f"the pinned reference {'is carried' if keeps else 'does not carry'} over to the new grid"
    if not (keeps or plan.skipped_records) and (plan.gone_records or plan.has_reference):
        yield "--keep-history would keep what this loses"
    if given != DefinitionSettings() == replace(given, retention=None, max_segments=None):
        yield "`densketch change` sets --retention and --max-segments in place, with no rebuild"
