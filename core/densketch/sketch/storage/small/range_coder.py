"""Entropy coding for small sketches: a binary arithmetic coder, and adaptive models on top of it.

All arithmetic is on integers, so every platform writes and reads the same bytes. Each model is one
kernel that both writes and reads, which keeps the two in step. Every constant here is part of the
stored format. The coder and the logistic mixer follow the design of Mahoney's lpaq.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch.sketch.kernels.arrays import Array, Integers
from densketch.sketch.kernels.compiled import hot_kernel, inlined
from densketch.sketch.storage.stored_arrays import malformed

Octets = NDArray[np.uint8]

PARENTS = 3  # earlier columns from which each column of a table is predicted

# The coder's state: its interval, the code value when reading, the next byte, and the direction.
_LOW, _HIGH, _VALUE, _POSITION, _READING = range(5)
_ONE = 4096  # probabilities have 12 bits
_INPUTS = 8
_CONFIDENCES = 6
_MASK = 0xFFFFFFFF


def _logistic_tables() -> tuple[Integers, Integers]:
    """squash[x + 2048] is 4096 / (1 + e^(-x / 256)), and stretch is its inverse."""
    odds, upper = 1 << 40, []
    for _ in range(2049):
        upper.append(min((_ONE << 40) // ((1 << 40) + odds), _ONE - 1))
        odds = odds * 511 // 513
    squash = np.array([_ONE - p for p in upper[:0:-1]] + upper[:-1], dtype=np.int64)
    return squash, np.searchsorted(squash, np.arange(_ONE)).astype(np.int64) - 2048


_SQUASH, _STRETCH = _logistic_tables()


def require(sound: bool | np.bool_, problem: str) -> None:
    """Any bytes decode to some numbers, so readers must check what they get."""
    if not sound:
        raise malformed(problem)


def write_numbers(numbers: Integers) -> bytes:
    """Integers from 0 to 2^63 - 1. Small ones, and ones the size of their predecessor, are cheap."""
    numbers = np.array(numbers, dtype=np.int64)
    if not len(numbers):
        return b""
    state, data = _writer(len(numbers) * 200)
    _code_numbers(state, data, numbers, *_number_counters())
    return _written(state, data)


def read_numbers(blob: bytes, count: int) -> Integers:
    numbers = np.zeros(count, dtype=np.int64)
    if count:
        state, data = _reader(blob)
        _code_numbers(state, data, numbers, *_number_counters())
        _check_read(state, data)
    return numbers


def write_signed(numbers: Integers) -> bytes:
    return write_numbers(numbers << 1 ^ numbers >> 63)


def read_signed(blob: bytes, count: int) -> Integers:
    folded = read_numbers(blob, count)
    return folded >> 1 ^ -(folded & 1)


def write_table(rows: Integers, widths: Integers, parents: Integers) -> bytes:
    """Sorted rows. Column j holds `widths[j]` bits; `parents[j]` are columns before j, or -1."""
    state, data = _writer(len(rows) * int(widths.sum()) * 2)
    _code_table(state, data, np.array(rows, dtype=np.int64, order="C"), widths, parents)
    return _written(state, data)


def read_table(blob: bytes, count: int, widths: Integers, parents: Integers) -> Integers:
    rows = np.zeros((count, len(widths)), dtype=np.int64)
    state, data = _reader(blob)
    _code_table(state, data, rows, widths, parents)
    _check_read(state, data)
    return rows


def _number_counters() -> tuple[Integers, Integers]:
    return np.zeros((8, 64), dtype=np.int64), np.zeros((64, 4), dtype=np.int64)


def _writer(most_bytes: int) -> tuple[Integers, Octets]:
    return np.array([0, _MASK, 0, 0, 0], dtype=np.int64), np.empty(most_bytes + 8, dtype=np.uint8)


def _written(state: Integers, data: Octets) -> bytes:
    # The ends of the interval differ in their first byte, and a reader pads with zeros: one byte settles it.
    return data[: state[_POSITION]].tobytes() + bytes([(int(state[_LOW]) >> 24) + 1])


def _reader(blob: bytes) -> tuple[Integers, Octets]:
    value = int.from_bytes(blob[:4].ljust(4, b"\0"), "big")
    return np.array([0, _MASK, value, 4, 1], dtype=np.int64), np.frombuffer(blob, dtype=np.uint8).copy()


def _check_read(state: Integers, data: Octets) -> None:
    require(state[_POSITION] == len(data) + 3, "a coded part has the wrong length")


@inlined
def _code_bit(state: Integers, data: Octets, bit: int, chance_of_one: int) -> int:
    """Writes `bit`, or ignores it and reads one."""
    low, high = state[_LOW], state[_HIGH]
    middle = low + ((high - low) * chance_of_one >> 12)
    if state[_READING]:
        bit = 1 if state[_VALUE] <= middle else 0
    if bit:
        high = middle
    else:
        low = middle + 1
    while (low ^ high) >> 24 == 0:
        position = state[_POSITION]
        if state[_READING]:
            following = data[position] if position < len(data) else 0
            state[_VALUE] = (state[_VALUE] << 8 & _MASK) | following
        elif position < len(data):
            data[position] = high >> 24
        state[_POSITION] = position + 1
        low, high = low << 8 & _MASK, (high << 8 & _MASK) | 255
    state[_LOW], state[_HIGH] = low, high
    return bit


@inlined
def _chance(counter: Any) -> Any:
    """A counter is (probability of a one - 1/2) x 2^16, then 8 bits that count its updates. Zero is new."""
    return min(max((counter >> 12) + _ONE // 2, 1), _ONE - 1)


@inlined
def _learn(counter: Any, bit: int) -> Any:
    lean, seen = counter >> 8, counter & 255
    lean += 2 * ((32767 if bit else -32767) - lean) // (2 * seen + 3)
    return lean << 8 | min(seen + 1, 255)


@hot_kernel
def _code_numbers(
    state: Integers, data: Octets, numbers: Integers, lengths: Integers, leading: Integers
) -> None:
    """Each number as its bit length in unary, then its lower bits, of which the first two are modelled."""
    context = 0
    for index in range(len(numbers)):
        number, length = numbers[index], 0
        while length < 63:
            counter = lengths[context, length]
            longer = _code_bit(state, data, 1 if number >> length else 0, _chance(counter))
            lengths[context, length] = _learn(counter, longer)
            if not longer:
                break
            length += 1
        value = min(length, 1)
        for place in range(length - 2, -1, -1):
            counter = leading[length, value] if value < 4 else 0
            bit = _code_bit(state, data, number >> place & 1, _chance(counter))
            if value < 4:
                leading[length, value] = _learn(counter, bit)
            value = value << 1 | bit
        numbers[index] = value
        context = length if length < 4 else min(2 + length // 2, 7)


@inlined
def _mix(seed: int, value: int) -> int:
    """A 31-bit hash, whose products stay within 63 bits."""
    mixed = ((seed ^ value) & 0x7FFFFFFF) * 0x9E3779B1
    return (mixed >> 29 ^ mixed) & 0x7FFFFFFF


@inlined
def _fill_contexts(
    contexts: Integers, row: Integers, column: int, above: int, widths: Integers, parents: Integers
) -> None:
    """What a value is predicted from: its parents, exact and rounded, and the value in the row above."""
    for slot in range(_INPUTS):
        contexts[slot] = _mix(column * _INPUTS + slot + 1, 0)
    for rank in range(PARENTS):
        parent = parents[column, rank]
        if parent < 0:
            continue
        value, width = row[parent], widths[parent]
        if rank == 0:
            contexts[1] = _mix(contexts[1], value)
            contexts[2] = _mix(contexts[2], value >> max(min(width - 2, 2), width - 5, 0))
        if rank < 2:
            contexts[3] = _mix(contexts[3], value >> max(width - 4, 0))
        contexts[4] = _mix(contexts[4], value >> max(width - 2, 0))
        contexts[5] = _mix(contexts[5], value)
    contexts[6] = _mix(contexts[6], above)


def _code_table(state: Integers, data: Octets, rows: Integers, widths: Integers, parents: Integers) -> None:
    """`rows` is [bins, dim], `widths` [dim] and `parents` [dim, PARENTS]."""
    size = 1 << 12
    while size < min(len(rows) * int(widths.sum()) * _INPUTS, 1 << 22):
        size *= 2
    # A mixing weight is the sum of two: one shared by all columns, which learns fast, and the column's own.
    shared = np.full((2, _INPUTS, _CONFIDENCES), 65536 // 6, dtype=np.int64)
    own = np.zeros((2, len(widths), _INPUTS), dtype=np.int64)
    model = np.zeros(size, dtype=np.int32), shared, own, _SQUASH, _STRETCH
    _code_rows(state, data, rows, widths, parents, model, np.zeros((4, _INPUTS), dtype=np.int64))


@hot_kernel
def _code_rows(
    state: Integers,
    data: Octets,
    rows: Integers,
    widths: Integers,
    parents: Integers,
    model: tuple[Array, Array, Array, Array, Array],
    scratch: Array,
) -> None:
    """Bit by bit, highest first. While a row equals the one above, bits that the order forces are free."""
    (count, dim), (counters, shared, own, squash, stretch) = rows.shape, model
    contexts, slots, inputs, confidences = scratch[0], scratch[1], scratch[2], scratch[3]
    parted_at = 0
    for index in range(count):
        if state[_POSITION] > len(data) + 3:
            return
        row, tied = rows[index], 1 if index else 0
        for column in range(dim):
            above = rows[index - 1, column] if index else 0
            _fill_contexts(contexts, row, column, above, widths, parents)
            node = 1
            for place in range(widths[column] - 1, -1, -1):
                if tied and above >> place & 1:
                    node = node << 1 | 1
                    continue
                total = 0
                for slot in range(_INPUTS):
                    key = node * 2 + tied
                    if slot == _INPUTS - 1 and tied:
                        key = -1 - (parted_at * 32 + place)
                    slots[slot] = _mix(contexts[slot], key) & (len(counters) - 1)
                    counter = np.int64(counters[slots[slot]])
                    seen = counter & 255
                    confidences[slot] = (seen > 1) + (seen > 2) + (seen > 5) + (seen > 15) + (seen > 63)
                    inputs[slot] = stretch[_chance(counter)]
                    total += inputs[slot] * (shared[tied, slot, confidences[slot]] + own[tied, column, slot])
                chance = squash[min(max(total >> 16, -2047), 2047) + 2048]
                bit = _code_bit(state, data, row[column] >> place & 1, chance)
                error = bit * _ONE - chance
                for slot in range(_INPUTS):
                    step = (inputs[slot] * error + 2048) >> 12
                    shared[tied, slot, confidences[slot]] += step
                    own[tied, column, slot] += step
                    counters[slots[slot]] = _learn(np.int64(counters[slots[slot]]), bit)
                node = node << 1 | bit
                if tied and bit:
                    tied, parted_at = 0, column * 8 + place // 2
            row[column] = node - (1 << widths[column])
