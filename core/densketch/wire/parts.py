"""A reply as messages that Kafka takes, or as one JSON text of any length.

Every part is a whole reply that holds a slice of the rows, events, densities or the sketch's bytes. Parts are
encoded one at a time, so the memory of a huge reply is that of its array.
"""

from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from densketch.wire import protobuf
from densketch.wire.parse import Encoding
from densketch.wire.replies import Anomalies, Densities, Events, Reply, Sample, SketchBytes
from densketch.wire.requests import MESSAGE_BYTES, too_large

_JSON_NUMBER_BYTES = len("-1.2345678901234567e-100,") + 1
_PART_NUMBERS_BYTES = 32
# Encoding holds the GIL, so rows go a few at a time and other requests get their turn.
_VALUES_A_CHUNK = 4000
_EVENTS_A_CHUNK = 1000
_EVENT_FRAME_BYTES = 6


def encode_parts(reply: Reply, encoding: Encoding, limit: int = MESSAGE_BYTES) -> Iterator[bytes]:
    """Raises before the first part, if at all."""
    step = _items_that_fit(reply, encoding, limit)
    starts = range(0, _length(reply) or 1, step)
    return (
        _encode(replace(_slice(reply, start, start + step), part=part, parts=len(starts)), encoding)
        for part, start in enumerate(starts)
    )


def encode_whole(reply: Reply, encoding: Encoding, limit: int = MESSAGE_BYTES) -> bytes:
    """For callers that take one message as the answer: all of it, or an error that says how much fits."""
    sure = _items_that_fit(reply, encoding, limit)
    # Real numbers are often shorter than the longest, but never by more than this.
    if _length(reply) <= sure * _JSON_NUMBER_BYTES // 2 and len(message := _encode(reply, encoding)) <= limit:
        return message
    advice = {
        Sample: f"ask for at most {sure} rows",
        Anomalies: f"send at most {sure} points",
        Events: f"ask for at most {sure} events",
        Densities: f"send at most {sure} points",
        SketchBytes: f"set 'max_bytes' to {sure} or less",
    }[type(reply)]
    raise too_large(f"the reply does not fit one message: {advice}, or set 'multipart' and join the parts")


def json_chunks(reply: Reply) -> Iterator[bytes]:
    """One JSON text, a piece at a time."""
    if isinstance(reply, Events):
        yield msgspec.json.encode(replace(reply, events=[])).removesuffix(b"]}")
        for start in range(0, len(reply.events), _EVENTS_A_CHUNK):
            yield (b"," if start else b"") + b",".join(reply.events[start : start + _EVENTS_A_CHUNK])
        yield b"]}"
        return
    if not isinstance(reply, Sample):
        yield msgspec.json.encode(reply, enc_hook=np.ndarray.tolist)
        return
    fields = {
        name: getattr(reply, name) for name in reply.__struct_fields__ if name not in ("categories", "rows")
    }
    yield msgspec.json.encode(fields).removesuffix(b"}") + b',"rows":['
    step = max(1, _VALUES_A_CHUNK // len(reply.columns))
    for start in range(0, len(reply.rows), step):
        rows = msgspec.json.encode(_json_rows(replace(reply, rows=reply.rows[start : start + step])))
        yield (b"," if start else b"") + rows[1:-1]
    yield b"]}"


def _length(reply: Reply) -> int:
    match reply:
        case Sample():
            return len(reply.rows)
        case Events():
            return len(reply.events)
        case Densities():
            return len(reply.density)
        case Anomalies():
            return len(reply.anomaly_score)
        case SketchBytes():
            return len(reply.sketch)
    return 0


def _slice(reply: Reply, start: int, stop: int) -> Reply:
    match reply:
        case Sample():
            return replace(reply, rows=reply.rows[start:stop])
        case Events():
            return replace(reply, events=reply.events[start:stop])
        case Densities():
            return replace(
                reply, density=reply.density[start:stop], log_density=reply.log_density[start:stop]
            )
        case Anomalies():
            scores, causes = reply.anomaly_score[start:stop], reply.anomaly_causes[start:stop]
            return replace(reply, anomaly_score=scores, anomaly_causes=causes)
        case SketchBytes():
            return replace(reply, sketch=reply.sketch[start:stop])
    return reply


def _items_that_fit(reply: Reply, encoding: Encoding, limit: int) -> int:
    room = limit - len(_encode(_slice(reply, 0, 0), encoding)) - _PART_NUMBERS_BYTES
    if isinstance(reply, SketchBytes) and encoding == "json":
        items = room // 4 * 3  # Whole base64 groups, so that the parts' texts can be joined as they are.
    else:
        items = room // _item_bytes(reply, encoding)
    if items < 1:
        raise too_large("the reply does not fit a Kafka message; ask for less, or ask over HTTP")
    return items


def _item_bytes(reply: Reply, encoding: Encoding) -> int:
    """The most that one row, event, density or byte can take."""
    if isinstance(reply, Events):
        return max(map(len, reply.events), default=0) + _EVENT_FRAME_BYTES
    number = 8 if encoding == "protobuf" else _JSON_NUMBER_BYTES
    if isinstance(reply, Anomalies):
        return number * (2 + len(reply.columns) if len(reply.anomaly_causes) else 1)
    if not isinstance(reply, Sample):
        return 2 * number if isinstance(reply, Densities) else 1
    if encoding == "protobuf":
        return number * len(reply.columns)
    longest = [
        max(len(msgspec.json.encode(t)) for t in [*texts, None]) for texts in reply.categories.values()
    ]
    return 2 + number * (len(reply.columns) - len(longest)) + sum(longest) + len(longest)


def _encode(reply: Reply, encoding: Encoding) -> bytes:
    return protobuf.encode_reply(reply) if encoding == "protobuf" else b"".join(json_chunks(reply))


def _json_rows(sample: Sample) -> list[list[Any]]:
    """Whole numbers are written without a point, so that typed readers can take them as integers."""
    whole = (sample.rows == np.trunc(sample.rows)) & (np.abs(sample.rows) <= 2**53)
    whole[:, [name in sample.categories for name in sample.columns]] = False
    cells = sample.rows_with_text().astype(object)
    cells[whole] = sample.rows[whole].astype(np.int64)
    rows: list[list[Any]] = cells.tolist()
    return rows
