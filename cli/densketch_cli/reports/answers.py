"""What every answer of a snapshotter says about the records behind it."""

from typing import Any

import msgspec

from densketch.wire.replies import Answer, Reply, Span
from densketch_cli.terminal import counted


def provenance(answer: Answer) -> str:
    segment = "" if answer.segment is None else f" in segment {answer.segment}"
    return f"of {counted(answer.n, 'record')}{segment}{span_text(answer.span)}"


def span_text(span: Span | None) -> str:
    return "" if span is None else f" from {span.start} to {span.end}"


def as_json(answer: Answer) -> dict[str, Any]:
    """The reply's fields, without those that only route it."""
    fields = msgspec.to_builtins(answer)
    return {name: value for name, value in fields.items() if name not in Reply.__struct_fields__}
