"""What the decoder took off a record, learnt by comparing the two, so that it can be put back.

That is the envelope around it (Kafka Connect's, Debezium's, a CloudEvent), and the dress of single values:
a decimal in base64, a time as a count of ticks, the wrappers of MongoDB's Extended JSON.
"""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

import msgspec

from densketch.events.fields import times
from densketch.events.fields.forms import Plain, is_blank
from densketch.events.layout import name_fields
from densketch.events.learning import Learner, Wishes
from densketch.events.shape import Field

_WAYS_IN = ("payload", "after", "data")
_EXAMPLES = 500

Pair = tuple[Any, dict[str, Any]]  # a document as it was sent, and the record that was read from it


def learn_envelope(record: Field, pairs: Sequence[Pair], plain: Plain) -> Field | None:
    """The envelope that most records have, if any. Also notes the dress of values in `record`."""
    pairs = pairs[:: 1 + len(pairs) // _EXAMPLES]
    paths = [_path(document, read) for document, read in pairs]
    found = Counter(path for path in paths if path is not None).most_common(1)
    if not found or found[0][1] < len(pairs) / 2:
        return None
    path, documents = found[0][0], []
    for (document, read), its_path in zip(pairs, paths, strict=True):
        if its_path == path:
            documents.append(document)
            for key in path:
                document = document[key]
            _note_dress(record, document, read, plain)
    if not path:
        return None
    envelope = _envelope(documents, path)
    name_fields(envelope, "(envelope)", set())
    return envelope


def _path(document: Any, record: dict[str, Any]) -> tuple[str, ...] | None:
    if not isinstance(document, dict):
        return None
    if document.keys() == record.keys():
        return ()
    inside = ((key, _path(document.get(key), record)) for key in _WAYS_IN)
    return next(((key, *path) for key, path in inside if path is not None), None)


def _envelope(documents: list[dict[str, Any]], path: tuple[str, ...]) -> Field:
    if not path:
        return Field(role="record")
    # An update also holds the row as it was, which nothing here knows. So events are inserts if any were.
    documents = [each for each in documents if each.get("before") is None] or documents
    children = {}
    for key in documents[-1]:
        values: list[Any] = [each.get(key) for each in documents]
        if key == path[0]:
            children[key] = _envelope(values, path[1:])
        elif key in ("schema", "before"):
            children[key] = Field(role="constant", example=values[-1] if key == "schema" else None)
        else:
            children[key] = _uncounted(key, values)
    return Field(role="object", children=children)


def _uncounted(name: str, values: list[Any]) -> Field:
    """A part of an envelope has no column. Times and ids are made anew; the rest keeps its usual value."""
    if all(isinstance(value, dict) for value in values):
        children = {key: _uncounted(key, [value.get(key) for value in values]) for key in values[-1]}
        return Field(role="object", children=children)
    field = Learner(Wishes(), lambda value: value).field(name, values)
    usual, count = Counter(map(msgspec.json.encode, values)).most_common(1)[0]
    if field and (field.role == "time" or (field.role in ("id", "constant") and count < len(values) / 2)):
        return field
    return Field(role="constant", example=msgspec.json.decode(usual))


def _note_dress(field: Field, sent: Any, read: Any, plain: Plain) -> None:
    if is_blank(read):
        return
    if field.role == "object" and isinstance(sent, dict) and isinstance(read, dict):
        for key in field.children.keys() & sent.keys() & read.keys():
            _note_dress(field.children[key], sent[key], read[key], plain)
    elif field.role == "array" and isinstance(sent, list) and isinstance(read, list) and read:
        for at, element in enumerate(field.children.values()):
            _note_dress(element, sent[at % len(sent)], read[at % len(read)], plain)
    elif not field.children:
        value, wrapping = plain(read), []
        while isinstance(sent, dict) and sent and not isinstance(value, dict):
            key = next((key for key in ("value", "t") if key in sent), next(iter(sent)))
            wrapping.append((key, sent | {key: None}))
            sent = sent[key]
        if field.role != "constant":
            field.wrapping = tuple(reversed(wrapping))
        if isinstance(value, Decimal) and isinstance(sent, str | bytes):
            field.base64_scale = -int(value.as_tuple().exponent)
        elif isinstance(value, datetime) and field.role == "time" and str(sent).isdigit() and int(sent):
            tick = times.read_moment(value) * 1000 / int(sent)
            unit = min(times.NANOSECONDS, key=lambda unit: abs(times.NANOSECONDS[unit] - tick))
            field.usual, field.integers = f"{'quoted ' * isinstance(sent, str)}epoch {unit}", True
