"""Malformed content under a valid checksum: it is refused with a clear error, or it works."""

import contextlib
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from densketch import Column, DensitySketch
from densketch.errors import FormatError, InputError
from densketch.sketch.storage.frame import Kind, seal, unseal
from densketch.sketch.storage.stored_arrays import encode_floats, encode_signed, encode_unsigned
from densketch.v1.sketch_pb2 import StoredConfiguration, StoredSketch
from tests.sketch.oracle import TINY, make_grid, normal, sketch_of

KINDS = st.sampled_from(["quantile", "regular", "aligned", "lsh2"])
EDGES = [0, 1, 2, 3, 255, 256, 4097, 2**16, 2**24, 2**31, 2**32 - 1]
FLOATS = [0.0, -1.0, 5e-324, 1e-100, 1e100, 1.7e308, -1.7e308, np.inf, -np.inf, np.nan]
more_examples = settings(max_examples=settings().max_examples * 6)


@cache
def sound_payload(kind, max_bytes=None):
    X = normal(2000, 2).round(1)
    sizes = TINY if max_bytes is None else {}
    sketch = sketch_of(make_grid(kind, 2, width=0.2), X, columns=["a", Column("b", ("x", "y"))], **sizes)
    return unseal(sketch.to_bytes(max_bytes))


def open_and_use(kind, payload):
    try:
        sketch, problem = DensitySketch.from_bytes(seal(kind, payload)), ""
    except FormatError as error:
        sketch, problem = None, str(error)
    assert "\n" not in problem
    if sketch is None:
        return
    assert sketch.weighted_bins()[1].sum() == pytest.approx(sketch.n)
    points = np.zeros((300, sketch.dim))
    for use in (
        lambda: sketch.sample(20, seed=0),
        lambda: sketch.sample(20, seed=0, heap_only=True, where={0: (0, 1)}),
        lambda: sketch.log_density(points[:2]),
        lambda: sketch.marginal(0),
        lambda: sketch.update(points),
    ):
        with contextlib.suppress(InputError), np.errstate(all="ignore"):
            use()
    # What was accepted must not poison the shard that it is merged into.
    assert DensitySketch.from_bytes((sketch + sketch.thinned(3)).to_bytes()).n == 2 * sketch.n


def leaves(message):
    for field in message.DESCRIPTOR.fields:
        if field.message_type is not None:
            if not field.is_repeated and message.HasField(field.name):
                yield from leaves(getattr(message, field.name))
        elif not field.is_repeated and field.name not in ("configuration", "fingerprint"):
            yield message, field.name


def spliced(data, original):
    start = data.draw(st.integers(0, len(original)))
    new = data.draw(st.binary(min_size=1, max_size=3) | st.sampled_from(FLOATS).map(np.float64).map(bytes))
    start -= start % 8 * (len(new) == 8)
    removed = data.draw(st.sampled_from([len(new)] * 6 + [0, 9, len(original)]))
    return original[:start] + new + original[start + removed :]


@more_examples
@given(KINDS, st.data())
def test_any_field_may_hold_anything(kind, data):
    message = StoredSketch.FromString(sound_payload(kind)[1])
    config = StoredConfiguration.FromString(message.configuration)
    for _ in range(data.draw(st.integers(1, 2))):
        owner, name = data.draw(st.sampled_from([*leaves(message), *leaves(config)]))
        value = getattr(owner, name)
        if isinstance(value, bytes):
            setattr(owner, name, spliced(data, value))
        else:
            choices = {bool: [True], int: EDGES, float: FLOATS}[type(value)]
            setattr(owner, name, data.draw(st.sampled_from(choices)))
    message.configuration = config.SerializeToString()
    open_and_use(Kind.FULL, message.SerializeToString())


@more_examples
@given(KINDS, st.sampled_from([None, 900]), st.data())
def test_any_bytes_may_change(grid_kind, max_bytes, data):
    kind, payload = sound_payload(grid_kind, max_bytes)
    open_and_use(kind, spliced(data, payload))


@given(st.sampled_from(Kind), st.binary(max_size=60))
def test_the_payload_may_be_noise(kind, payload):
    open_and_use(kind, payload)


@pytest.mark.parametrize(
    ("part", "field", "value", "problem"),
    [
        (None, "n", 2001, "not n"),
        (None, "n", 2**64 - 1, "claims"),
        (None, "residual", b"", "counters are missing"),
        (None, "residual", encode_signed(np.full(192, -(2**63))), "counter exceeds"),
        (None, "roughness", encode_floats(np.full(3, np.nan)), "roughness"),
        ("heap", "count", 2**32 - 1, "more bins"),
        ("heap", "bins", encode_unsigned(np.zeros(32, dtype=int)), "twice"),
        ("heap", "bins", encode_unsigned(np.arange(32) + 5000), "outside the grid"),
        ("heap", "bins", encode_unsigned(np.arange(32) + 2**16), "outside the grid"),
        ("heap", "weights", encode_unsigned(np.full(16, 2**62)), "weight is out of range"),
        ("marginals", "minimum", encode_floats(np.full(2, 1e9)), "minimum and maximum"),
        ("marginals", "products", encode_floats(np.full(3, np.inf)), "cross products"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_invariant_is_named(part, field, value, problem):
    message = StoredSketch.FromString(sound_payload("quantile")[1])
    setattr(message if part is None else getattr(message, part), field, value)
    with pytest.raises(FormatError, match=problem):
        DensitySketch.from_bytes(seal(Kind.FULL, message.SerializeToString()))
