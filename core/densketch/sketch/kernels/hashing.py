"""The 64-bit hash that identifies a bin. Stored counters depend on it: it can never change."""

import numpy as np

from densketch.sketch.kernels.arrays import Words
from densketch.sketch.kernels.compiled import hot_kernel, inlined

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_MASK = 2**64 - 1


def mix_integers(*values: int) -> int:
    """One well-spread 64-bit number from several, in which order matters."""
    state = 0
    for value in values:
        state = (state + value + int(GOLDEN)) & _MASK
        state = ((state ^ (state >> 30)) * int(_FIRST)) & _MASK
        state = ((state ^ (state >> 27)) * int(_SECOND)) & _MASK
        state ^= state >> 31
    return state


def hash_salts(seed: int, words: int) -> Words:
    """One odd number for each word of a key."""
    return np.array([mix_integers(seed, word) | 1 for word in range(words)], dtype=np.uint64)


def hash_keys(keys: Words, salts: Words) -> Words:
    hashes = np.empty(len(keys), dtype=np.uint64)
    _hash_keys(np.require(keys, requirements=["C", "W"]), salts, hashes)
    return hashes


@inlined
def mix(state: np.uint64) -> np.uint64:
    """SplitMix64's finaliser."""
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return state ^ (state >> np.uint64(31))


@inlined
def unit_interval(bits: np.uint64) -> float:
    """A number in [0, 1) from the top 53 bits."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@hot_kernel
def _hash_keys(keys: Words, salts: Words, hashes: Words) -> None:
    """Fills `hashes` [bins] from `keys` [bins, words] and `salts` [words]."""
    for row in range(keys.shape[0]):
        total = np.uint64(0)
        for word in range(keys.shape[1]):
            spread = (keys[row, word] + salts[word]) * GOLDEN
            total += (spread ^ (spread >> np.uint64(32))) * salts[word]
        hashes[row] = total
    for row in range(len(hashes)):
        hashes[row] = mix(hashes[row])
