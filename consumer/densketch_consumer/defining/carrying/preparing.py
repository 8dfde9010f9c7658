"""What a new definition needs so that old records can be carried into it."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import msgspec

from densketch.events.shape import ABSENT, Field, Shape
from densketch.sketch import DensitySketch
from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState
from densketch_consumer.defining.carrying.remainder import keeps_times
from densketch_consumer.defining.change import windows_from


def prepared(old: Definition, new: Definition, states: Collection[ShardState]) -> Definition:
    """For a stream of which Kafka has dropped some records."""
    first = windows_from(old, new.retention, states) if keeps_times(old, new) else None
    known = {column.name for column in old.columns}
    return replace(new, windows_from=first, template=_with_optional_fields(new.template, known))


def _with_optional_fields(template: DensitySketch, known: Collection[str]) -> DensitySketch:
    """Lets new fields be absent. A generated event would otherwise borrow a later value for them."""
    if not template.shape:
        return template
    shape, columns = msgspec.json.decode(template.shape, type=Shape), template.columns or ()
    if shape.positional or shape.packaging.schemas:  # These may not be able to leave a field out.
        return template
    for field in _values(shape.record):
        if field.column is not None and columns[field.column].name not in known:
            field.missing = field.missing or ABSENT
    sizes = template.repetitions, template.buckets, template.heap_size, template.tail_size
    return DensitySketch(template.grid, *sizes, template.seed, columns=columns, shape=shape.to_bytes())


def _values(parent: Field) -> Iterator[Field]:
    for field in parent.children.values():
        if field.role == "object":
            yield from _values(field)
        elif field.role in ("number", "text"):
            yield field
