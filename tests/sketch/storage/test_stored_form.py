import os
import pickle
import subprocess
import sys
import tracemalloc
import zlib

import numpy as np
import pytest
import zstandard

from densketch import Column, DensitySketch, LshGrid
from densketch.errors import FormatError, MismatchError, NewerFormatError
from densketch.limits import MAX_SKETCH_BYTES
from tests.sketch.oracle import GRID_KINDS, TINY, make_grid, normal, sketch_of

COLUMNS = ["größe", Column("kind", ("a", "")), Column("", ())]


def with_checksum(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


@pytest.mark.parametrize("kind", GRID_KINDS)
@pytest.mark.parametrize("records", [0, 1, 5000])
def test_a_sketch_comes_back_whole(kind, records):
    grid, X = make_grid(kind, 3), normal(records, 3) * 1000
    if grid.accepts_missing:
        X[::3, 0] = np.nan
    sketch = sketch_of(grid, X, seed=2**64 - 1, columns=COLUMNS, **TINY)
    blob = sketch.to_bytes()
    for opened in (
        DensitySketch.from_bytes(bytearray(blob)),
        DensitySketch.from_bytes(sketch.to_bytes(bare=True), like=sketch.empty_like()),
        pickle.loads(pickle.dumps(sketch)),
    ):
        assert opened.to_bytes() == blob
        assert (opened.n, opened.columns, type(opened.grid)) == (records, sketch.columns, type(grid))
        assert np.array_equal(opened.grid.bins(X), grid.bins(X))
        opened.update(X)
        assert np.array_equal(opened.counters(), 2 * sketch.counters())


def test_like_shares_an_equal_grid_and_no_other():
    sketch = sketch_of(LshGrid(3, 1), normal(10, 3))
    same_grid, another = DensitySketch(LshGrid(3, 1), heap_size=5), DensitySketch(LshGrid(3, 2))
    opened = DensitySketch.from_bytes(sketch.to_bytes(), like=same_grid)
    assert opened.grid is same_grid.grid
    assert opened.heap_size == sketch.heap_size
    assert DensitySketch.from_bytes(sketch.to_bytes(), like=another).grid == sketch.grid


def test_a_bare_sketch_is_small_and_opens_only_with_its_own_configuration():
    sketch = sketch_of(LshGrid(100, 1), normal(1, 100))
    bare = sketch.to_bytes(bare=True)
    assert len(bare) < len(sketch.to_bytes()) / 10
    with pytest.raises(FormatError, match="bare"):
        DensitySketch.from_bytes(bare)
    for other in (DensitySketch(LshGrid(100, 1, seed=1)), DensitySketch(sketch.grid, seed=1)):
        with pytest.raises(MismatchError):
            DensitySketch.from_bytes(bare, like=other)


def test_every_truncation_and_every_flipped_byte_is_noticed():
    blob = sketch_of(make_grid("regular", 2), normal(500, 2), **TINY).to_bytes()
    for position in range(len(blob)):
        flipped = blob[:position] + bytes([blob[position] ^ 0x10]) + blob[position + 1 :]
        for damaged in (blob[:position], flipped):
            with pytest.raises(FormatError, match=r"truncated or damaged|not a densketch sketch"):
                DensitySketch.from_bytes(damaged)


@pytest.mark.parametrize("blob", [b"", b"PK\x03\x04" * 9, pickle.dumps([1]), "text", None])
def test_foreign_bytes_are_refused(blob):
    with pytest.raises(FormatError, match=r"not a densketch sketch|is bytes, not"):
        DensitySketch.from_bytes(blob)


def test_a_newer_version_is_not_mistaken_for_damage():
    with pytest.raises(NewerFormatError, match="version 3"):
        DensitySketch.from_bytes(with_checksum(b"DNSK\x03\x01anything"))


@pytest.mark.parametrize("stated", [True, False])
def test_a_payload_past_the_limit_is_refused_before_it_is_unpacked(stated):
    size = MAX_SKETCH_BYTES + 2**20
    compressor = zstandard.ZstdCompressor(level=1).compressobj(size=size if stated else -1)
    frame = b"".join(compressor.compress(bytes(2**20)) for _ in range(size // 2**20)) + compressor.flush()
    tracemalloc.start()
    with pytest.raises(FormatError, match="above the limit" if stated else "does not state its size"):
        DensitySketch.from_bytes(with_checksum(b"DNSK\x01\x81" + frame))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


PROGRAM = """
import hashlib
from tests.sketch.oracle import *
grids = [make_grid(kind, 9) for kind in ("quantile", "regular", "lsh2")]
blobs = [sum(shards_of(grid, normal(9000, 9), 2, **TINY)).to_bytes() for grid in grids]
digest = hashlib.sha256(b"".join(blobs)).hexdigest()
"""


def test_bytes_are_the_same_with_no_vector_instructions_and_no_cache(pytestconfig):
    here = {}
    exec(PROGRAM, here)
    # With no place for a cache, numba raises as it does when no directory is writable.
    forbid_cache = "import numba.core.caching as c; c.CacheImpl._locator_classes = []\n"
    other_machine = {"NUMBA_CPU_NAME": "generic", "OPENBLAS_CORETYPE": "Nehalem", "PYTHONHASHSEED": "1"}
    there = subprocess.run(
        [sys.executable, "-c", forbid_cache + PROGRAM + "print(digest)"],
        env=os.environ | other_machine,
        cwd=pytestconfig.rootpath,
        capture_output=True,
        text=True,
    )
    assert there.stdout.strip() == here["digest"], there.stderr


def test_the_documented_hashes_give_the_counters():
    def mix(x):
        x = (x % 2**64 ^ x % 2**64 >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        return x ^ x >> 31

    golden, total, expected = 0x9E3779B97F4A7C15, 0, np.zeros((4, 1000))
    for j, index in enumerate([3, -8]):
        salt = mix(mix(77 + golden) + j + golden) | 1
        spread = (index + salt) * golden % 2**64
        total += (spread ^ spread >> 32) * salt
    for k in range(4):
        state = mix(total) * 0xD1342543DE82EF95 ** (k + 1) % 2**64
        expected[k, (state >> 32) * 1000 >> 32] = -1 if state >> 31 & 1 else 1
    sketch = sketch_of(make_grid("regular", 2, width=1), [3.5, -7.5], repetitions=4, buckets=1000, seed=77)
    assert np.array_equal(sketch.counters(), expected)


def test_the_example_in_the_docs_runs(pytestconfig):
    page = (pytestconfig.rootpath / "docs" / "reference/library.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert names["small"].n == 100_000
    assert 30 <= names["rows"][:, 0].min() < names["rows"][:, 0].max() <= 40
