"""Decoders for made-up streams, and what they give as plain Python values."""

import json
from functools import cache

import numpy as np

from densketch import Column, DensitySketch, QuantileGrid
from densketch_consumer.decode import Reading, RecordDecoder, compile_kernels

_compile_once = cache(compile_kernels)


def template_for(features):
    columns = [feature if isinstance(feature, Column) else Column(feature) for feature in features]
    grid = QuantileGrid.fit(np.arange(2.0)[:, None].repeat(len(columns), axis=1), columns)
    return DensitySketch(grid, buckets=64, heap_size=16, tail_size=16, columns=columns)


def decoder_for(features=("a", "b"), registry=None, **reading):
    return RecordDecoder(Reading(**reading), template_for(features), registry)


def one_by_one(decoder):
    decoder._read_in_bulk = lambda batch, values, schema_ids: range(len(values))
    return decoder


def one_by_one_decoder(**stream):
    return one_by_one(decoder_for(**stream))


def teach(decoder, example, header=None):
    """From now on the decoder reads in bulk what is like the example, if it can, and nothing else."""
    _compile_once()
    decoder.bulk._ways, decoder.bulk._learn_at = {}, float("inf")
    return decoder.bulk.learn(example, header)


def decode_counting(decoder, messages, headers=None):
    """What the messages decode to, and how many of them were read in bulk."""
    before = decoder.bulk._left_over
    return decoder.decode(messages, headers), len(messages) - (decoder.bulk._left_over - before)


def as_message(value):
    if isinstance(value, str):
        return value.encode()
    return value if value is None or isinstance(value, bytes) else json.dumps(value).encode()


def decode(*values, **stream):
    return decoder_for(**stream).decode([as_message(value) for value in values])


def plain(array):
    """Nested lists with None for NaN, so that == works."""
    return np.where(np.isnan(array), None, array.astype(object)).tolist()


def rows(*values, **stream):
    decoded = decode(*values, **stream)
    assert decoded.rejected == []
    return plain(decoded.rows)


def refusal(value, **stream):
    decoded = decode(value, **stream)
    assert len(decoded.rows) == 0
    (rejection,) = decoded.rejected
    return rejection


def segments(decoded):
    return [decoded.segments.names[code] for code in decoded.segments.codes]


def outcomes(decoded):
    """For each message: its rows, segments, times and rejection."""
    rejections = {each.message: (each.reason, each.detail, each.count) for each in decoded.rejected}
    columns = (
        plain(decoded.rows),
        segments(decoded) if decoded.segments else [],
        [] if decoded.times is None else plain(decoded.times),
    )
    ends = np.cumsum(decoded.message_rows).tolist()
    return [
        ([column[end - count : end] for column in columns], rejections.get(message))
        for message, (count, end) in enumerate(zip(decoded.message_rows.tolist(), ends, strict=True))
    ]
