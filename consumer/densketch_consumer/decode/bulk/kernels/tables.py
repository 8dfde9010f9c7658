"""The arrays that the kernels share, and the hash table of tokens.

text      uint8             the messages. A byte that continues no JSON follows each, and PADDING the last
spans     int64[rows, 2]    where each message starts and ends; the start is NOWHERE if it is declined
nodes     int64[nodes, 10]  the tree, parents first
tokens    int32[rows, nodes]    each value's token. Those of the plain kinds are kind * nodes + node
numbers   float64[rows, nodes]  the value, if its token is MEASURED
entries   int64[tokens, 5]  the other tokens: each is an owner (a node), a kind, and bytes in the pool
"""

from typing import Any

import numpy as np

from densketch.sketch.kernels.compiled import hot_kernel, inlined
from densketch_consumer.decode.bulk.kernels.words import word_at

PADDING = 16
NOWHERE = -1

# The columns of `nodes`. Keys are looked up under KEY_OWNER, and STRANGER is the child for all others.
# An array has LENGTH elements or none, unless that is 0; the first ELEMENTS are listed from FIRST_ELEMENT on.
MODE, KEY_OWNER, STRANGER, KEEPS_ORDER, LENGTH, FIRST_ELEMENT, ELEMENTS, PARENT, COLUMN, FORM = range(10)
# In place of a child. The last two are in an object such as {"$oid": ...}, which stands for its one value.
IGNORED, REFUSED, UNKNOWN, WRAPPED, WRAPPED_STRING = range(-1, -6, -1)

# What a node needs of a single value: only its form, all of it, or it as a number or a time.
# A mode below zero is minus the token whose bytes the value must have.
AS_FORM, AS_TEXT, AS_NUMBER, AS_TIME = range(4)

# The plain kinds of token, which have no bytes. A MOMENT's number is in microseconds, an ARRAY's its length.
ABSENT, NULL, TRUE, FALSE, STRING, BYTES, OBJECT, ARRAY, NUMBER, QUOTED_NUMBER, MOMENT = range(11)
PLAIN_KINDS = 11
# The bytes of these are the JSON of a key and of a value, and the nodes of an object's keys in an odd order.
KEY, VALUE, ORDER = range(11, 14)
# A count since 1970 is of the kind COUNT + 2 * unit + is_quoted.
# An RFC 3339 time is of the kind CLOCK + 2 * decimals + has_space, and its bytes are its zone.
COUNT, CLOCK = 16, 24

# What Avro and Protobuf have and JSON lacks. The first two are followed by eight bytes.
DOUBLE_TAG, MOMENT_TAG, BYTES_TAG = 1, 2, 3

# The columns of `entries`. A label is owner << 32 | kind << 24 | size.
# A key also has the CHILD that it leads to, and its FOLLOWER: the key that came next the last time.
LABEL, LAST_WORD, START, CHILD, FOLLOWER = range(5)
# The items of `used`: tokens, bytes of the pool, whether either has run out, and the number of tokens
# up to which keys that lead nowhere get one too.
TOKENS, POOL, IS_FULL, ANY_KEY_BELOW = range(4)

# A token's flags. A row needs one that SUFFICES and none that DECLINES.
DECLINES, SUFFICES, MEASURED, IS_MOMENT, CONTAINS, IS_ODD, LACKS_CODE = (1 << bit for bit in range(7))

_MOST_PROBES = 128
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_u = np.uint64
_i: Any = np.int64  # Also around a constant, for which numba would compile the callee once more.


@inlined
def same_bytes(text: Any, position: int, other: Any, start: int, size: int) -> Any:
    while size > 8:
        if word_at(text, position) != word_at(other, start):
            return False
        position, start, size = position + 8, start + 8, size - 8
    return size == 0 or (word_at(text, position) ^ word_at(other, start)) << _u(64 - 8 * size) == _u(0)


@inlined
def find_token(text: Any, start: int, end: int, owner: int, kind: int, may_add: bool, table: Any) -> Any:
    """The token of these bytes, or NOWHERE. `table` is the hash table's slots, entries, pool and `used`."""
    slots, entries, pool, used = table
    size = end - start
    label = owner << 32 | kind << 24 | size
    digest, position = _u(label) * _MIXER, start
    while end - position > 8:
        digest = (digest ^ digest >> _u(32) ^ word_at(text, position)) * _MIXER
        position += 8
    last = word_at(text, position) << _u(64 - 8 * (end - position)) if size else _u(0)
    digest = (digest ^ last ^ last >> _u(32)) * _MIXER
    for probe in range(_MOST_PROBES):
        slot = ((digest >> _u(40)) + _u(probe)) & _u(len(slots) - 1)
        token = _i(slots[slot])
        if token == NOWHERE:
            if not may_add:
                break
            token, first = used[TOKENS], used[POOL]
            if token == len(entries) or first + size + PADDING > len(pool):
                used[IS_FULL] = 1
                break
            for offset in range(size):
                pool[_u(first + offset)] = text[_u(start + offset)]
            entries[_u(token), LABEL], entries[_u(token), LAST_WORD] = label, _i(last)
            entries[_u(token), START], entries[_u(token), CHILD] = first, UNKNOWN
            slots[slot], used[TOKENS], used[POOL] = token, token + 1, first + size
            return token
        is_alike = entries[_u(token), LABEL] == label and entries[_u(token), LAST_WORD] == _i(last)
        if is_alike and same_bytes(text, start, pool, entries[_u(token), START], position - start):
            return token
    return NOWHERE


@hot_kernel
def add_token(text: Any, size: int, owner: int, kind: int, table: Any) -> Any:
    return find_token(text, _i(0), size, owner, kind, size >= 0, table)
