"""Requests that are nearly right, in both encodings, and damaged copies of them."""

import json

from hypothesis import strategies as st

from densketch.v1 import requests_pb2
from densketch.wire.requests import FIELDS_OF_OP

_names = st.sampled_from(["x", "y", "age", "device", "region", "phone", "eu", ""])
_numbers = st.floats() | st.integers(-2, 50) | st.sampled_from([2**63, 2**64, 10**400, 1e308, -1e308, 5e-324])
_cells = _numbers | _names | st.none() | st.booleans()
_times = st.sampled_from(["2027-01-15T07:51:00Z", "0001-01-01T00:00:00+23:00", "9999-12-31T23:59:60Z", "x"])
_anything = st.recursive(
    _cells | st.text(st.characters(), max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_names, inner, max_size=3),
    max_leaves=5,
)
_FIELDS = {
    "last": st.sampled_from(["1ms", "1m", "999999999999w", "0", "-1s"]),
    "from": _times,
    "to": _times,
    "segment": _names,
    "count": st.integers(0, 50),
    "seed": st.integers(0, 2**64 - 1),
    "where": st.dictionaries(
        _names, st.tuples(_numbers | st.none(), _numbers | st.none()) | _cells, max_size=2
    ),
    "heap_only": st.booleans(),
    "points": st.lists(
        st.lists(_cells, min_size=4, max_size=4) | st.dictionaries(_names, _cells), max_size=2
    ),
    "columns": st.lists(_names, max_size=2),
    "estimator": st.sampled_from(["count", "normalized", "heap"]),
    "recovery": st.sampled_from(["median", "mean"]),
    "max_bytes": st.sampled_from([1, 100, 2**63 - 1]),
    "against": st.sampled_from(["reference", "previous"]),
    "bins": st.sampled_from([1, 2, 200]),
}


@st.composite
def _objects(draw):
    op = draw(st.sampled_from(list(FIELDS_OF_OP)))
    fields = {"op": op}
    for name in draw(st.lists(st.sampled_from([*sorted(FIELDS_OF_OP[op]), "id"]), max_size=3)):
        fields[name] = draw(_FIELDS[name] if name in _FIELDS and draw(st.integers(0, 9)) else _anything)
    return json.dumps(fields).encode()


_doubles = st.floats() | st.none()
_messages = st.builds(
    lambda **fields: requests_pb2.Request(id="r", **fields).SerializeToString(),
    op=st.sampled_from(["sample", "density", "stats"]),
    where=st.dictionaries(_names, st.fixed_dictionaries({"low": _doubles, "high": _doubles}), max_size=1),
    points=st.none()
    | st.fixed_dictionaries({"width": st.integers(0, 4), "values": st.lists(st.floats(), max_size=8)}),
)


@st.composite
def _damaged(draw):
    payload = draw(_objects() | _messages)
    at = draw(st.integers(0, len(payload)))
    return payload[:at] + draw(st.binary(max_size=3)) + payload[at + draw(st.integers(0, 3)) :]


payloads = st.one_of(_objects(), _objects(), _messages, _damaged(), st.binary(max_size=40))
