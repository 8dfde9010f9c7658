"""The kernel that walks producers' JSON along a tree. It takes only what is JSON from end to end.

It stays in bounds thus: the byte after a message continues no number, word or space; strings and fixed
values are checked against the message's end; and no step looks further ahead than PADDING.
"""

from typing import Any

import numpy as np

from densketch.limits import MAX_JSON_DEPTH
from densketch.records.values import MISSING_TEXTS, UNAVAILABLE
from densketch.sketch.kernels.compiled import hot_kernel, inlined
from densketch_consumer.decode.bulk.kernels import tables as t
from densketch_consumer.decode.bulk.kernels.numerals import read_numeral
from densketch_consumer.decode.bulk.kernels.strings import read_rfc_3339, string_end
from densketch_consumer.decode.bulk.kernels.tables import NOWHERE, find_token, same_bytes
from densketch_consumer.decode.bulk.kernels.words import word_at

# So short a message is within every limit on the number of its values.
MOST_BYTES = 2**19
STACK_SHAPE = (MAX_JSON_DEPTH, 5)

_LONGEST_VALUE = 1024
_LONGEST_BLANK, _BLANK_START = max(map(len, MISSING_TEXTS)), ord(UNAVAILABLE[0])
_QUOTE, _BACKSLASH, _COMMA, _COLON, _MINUS, _ZERO, _OPENER, _ARRAY_CLOSER = b'"\\,:-0{]'
_CURLY = 0x20  # setting this bit turns a square bracket into the curly one
_SPACES = sum(1 << byte for byte in b" \t\r\n")
_NULL, _TRUE, _FALSE = (np.uint64(int.from_bytes(word, "little")) for word in (b"null", b"true", b"false"))
_NIL, _BIN8 = 0xC0, 0xC4
_u = np.uint64
_i: Any = np.int64


@hot_kernel
def find_spans(text: Any, prefix: Any, spans: Any) -> None:
    """`text` is a MessagePack array of bytes or nil. Gives what follows the (padded) `prefix` in each."""
    end, skipped = 1 if text[0] < 0xA0 else 5 if text[0] & 1 else 3, len(prefix) - t.PADDING
    for row in range(len(spans)):
        tag, size = text[_u(end)], 0
        start = end + 1 + (0 if tag == _NIL else 1 << (tag - _BIN8))
        for position in range(end + 1, start):
            size = size << 8 | _i(text[_u(position)])
        end = start + size
        fits = tag != _NIL and skipped <= size <= MOST_BYTES
        fits = fits and same_bytes(text, start, prefix, _i(0), skipped)
        spans[row, 0], spans[row, 1] = start + skipped if fits else NOWHERE, end


@hot_kernel
def scan(text: Any, spans: Any, has_tags: bool, tree: Any, table: Any, stack: Any, found: Any) -> None:
    """`tree` is the nodes and the elements' nodes; `found` is tokens, numbers, and which rows are taken.

    Behind its padding, `text` has two bytes for each node and more padding, to note the order of keys in.
    """
    tokens, numbers, taken = found
    for row in range(len(spans)):
        for node in range(tokens.shape[1]):
            tokens[row, node] = node
        start, end = spans[row, 0], spans[row, 1]
        taken[row] = start != NOWHERE and _walk(
            text, start, end, has_tags, tree, table, stack, tokens[row], numbers[row]
        )


@inlined
def _past_space(text: Any, position: int) -> int:
    while text[_u(position)] <= 0x20 and _SPACES >> _i(text[_u(position)]) & 1:
        position += 1
    return position


@inlined
def _walk(
    text: Any,
    position: int,
    end: int,
    has_tags: bool,
    tree: Any,
    table: Any,
    stack: Any,
    tokens: Any,
    numbers: Any,
) -> bool:
    nodes, elements = tree
    entries, width, is_sound, key = table[1], len(nodes), True, 0
    # Of the innermost open container: its node, closing bracket and members so far, the last of their nodes
    # (`width` once they are out of order), and where the list of those begins.
    parent, closer, count, latest, order = _i(t.IGNORED), 0, 0, 0, _i(0)
    depth, node, listed = 0, _i(0), len(text) - t.PADDING - 2 * width
    while True:
        position = _past_space(text, position)
        byte, mode = _i(text[_u(position)]), _i(t.AS_FORM)
        if node < t.IGNORED:
            if node == t.REFUSED or byte | _CURLY == _OPENER or (node == t.WRAPPED_STRING and byte != _QUOTE):
                return False
            node = parent
        if node >= 0:
            mode = nodes[_u(node), t.MODE]
            if tokens[_u(node)] != node:  # a key has come twice
                return False
        is_opened = byte | _CURLY == _OPENER and mode >= 0
        if is_opened:
            if depth == MAX_JSON_DEPTH - 1:
                return False
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = parent, closer, count
            stack[depth, 3], stack[depth, 4] = latest, order
            parent, closer, count, latest, order = node, byte + 2, 0, 0, listed
            depth, position = depth + 1, _past_space(text, position + 1)
        elif depth == 0:
            return False
        elif mode < 0:
            size = entries[_u(-mode), t.LABEL] & 0xFFFFFF
            start = entries[_u(-mode), t.START]
            if position + size > end or not same_bytes(text, position, table[2], start, size):
                return False
            tokens[_u(node)], position = t.STRING * width + node, position + size
        else:
            kind, number, first, last, position = _read_single(text, position, end, mode, has_tags)
            if position == NOWHERE:
                return False
            if node >= 0:
                token = kind * width + node
                if kind >= t.PLAIN_KINDS:
                    token = find_token(text, first, last, node, kind, last - first <= _LONGEST_VALUE, table)
                    if token == NOWHERE:
                        return False
                tokens[_u(node)], numbers[_u(node)] = token, number

        while not is_opened or text[_u(position)] == closer:
            position, is_opened = _past_space(text, position) + 1, False
            if text[_u(position - 1)] == _COMMA:
                break
            if text[_u(position - 1)] != closer:
                return False
            if parent >= 0 and tokens[_u(parent)] == parent:
                token = t.OBJECT * width + parent
                if closer == _ARRAY_CLOSER:
                    token, length = t.ARRAY * width + parent, nodes[_u(parent), t.LENGTH]
                    if count and length and count != length:
                        return False
                elif latest == width:
                    token = find_token(text, order, listed, parent, _i(t.ORDER), depth > 0, table)
                    if token == NOWHERE:
                        return False
                tokens[_u(parent)], numbers[_u(parent)] = token, count
            depth, listed = depth - 1, order
            if depth == 0:
                return is_sound and _past_space(text, position) == end
            parent, closer, count = stack[depth, 0], stack[depth, 1], stack[depth, 2]
            latest, order = stack[depth, 3], stack[depth, 4]

        node, count = t.IGNORED, count + 1
        if closer == _ARRAY_CLOSER:
            if parent >= 0 and count <= nodes[_u(parent), t.ELEMENTS]:
                node = elements[_u(nodes[_u(parent), t.FIRST_ELEMENT] + count - 1)]
            continue
        owner = nodes[_u(parent), t.KEY_OWNER] if parent >= 0 else width + 1
        # A producer keeps to its order of keys, and comparing bytes is several times as fast as a look-up.
        position, token = _past_space(text, position), entries[_u(key), t.FOLLOWER]
        size = entries[_u(token), t.LABEL] - (owner << 32 | t.KEY << 24)
        if _u(size) < _u(end - position) and same_bytes(
            text, position, table[2], entries[_u(token), t.START], size
        ):
            key, node, position = token, entries[_u(token), t.CHILD], position + size
        else:
            last, is_escaped = string_end(text, position + 1, end)
            if text[_u(position)] != _QUOTE or last == NOWHERE:
                return False
            is_escaped &= parent >= 0  # It may spell a wanted key, which only Python can tell.
            may_add = is_escaped or table[3][t.TOKENS] < table[3][t.ANY_KEY_BELOW]
            token, position = find_token(text, position, last, owner, _i(t.KEY), may_add, table), last
            if token != NOWHERE:
                entries[_u(key), t.FOLLOWER], key, node = token, token, entries[_u(token), t.CHILD]
            elif parent >= 0:
                node = t.UNKNOWN if is_escaped else nodes[_u(parent), t.STRANGER]
        position = _past_space(text, position) + 1
        if text[_u(position - 1)] != _COLON:
            return False
        if node == t.UNKNOWN:  # Go on, to meet all such keys.
            node, is_sound = t.IGNORED, False
        elif node >= 0 and nodes[_u(parent), t.KEEPS_ORDER] and tokens[_u(node)] == node:
            text[_u(listed)], text[_u(listed + 1)] = node & 0xFF, node >> 8
            listed, latest = listed + 2, node if node > latest else width


@inlined
def _read_single(text: Any, start: int, end: int, mode: int, has_tags: bool) -> Any:
    """A value's kind and number, the span of its token's bytes, and its end or NOWHERE."""
    byte, word = _i(text[_u(start)]), word_at(text, start)
    kind, number, stop, is_quoted = t.NUMBER, np.nan, NOWHERE, byte == _QUOTE
    if is_quoted:
        stop, is_escaped = string_end(text, start + 1, end)
        if mode == t.AS_FORM:
            # Only a word for a missing value has a form of its own. An escape is up to six bytes long.
            initial = text[_u(start + 1)]
            is_short = stop - start - 2 <= _LONGEST_BLANK * (6 if is_escaped else 1)
            may_be_blank = is_short | (initial == _BLANK_START) | (initial == _BACKSLASH)
            return t.VALUE if may_be_blank else t.STRING, number, start, stop, stop
        if mode == t.AS_TEXT or stop == NOWHERE:
            return t.VALUE, number, start, stop, stop
        if mode == t.AS_TIME:
            number, clock, zone = read_rfc_3339(text, start + 1, stop - 1)
            if clock:
                return clock, number, zone, stop - 1, stop
    if is_quoted or byte == _MINUS or byte ^ _ZERO <= 9:
        number, after = read_numeral(text, start + is_quoted)
        if not is_quoted:
            stop = after
        else:
            kind, number = t.QUOTED_NUMBER, number if after == stop - 1 else np.nan
    elif word & _u(2**32 - 1) == _NULL:
        return t.NULL, number, start, start, start + 4
    elif word & _u(2**32 - 1) == _TRUE:
        return t.TRUE, number, start, start, start + 4
    elif word & _u(2**40 - 1) == _FALSE:
        return t.FALSE, number, start, start, start + 5
    elif has_tags and byte == t.BYTES_TAG:
        return t.BYTES, number, start, start, start + 1
    elif has_tags:
        bits, stop = _i(word_at(text, start + 1)), start + 9
        if byte == t.DOUBLE_TAG:
            number = _i(bits).view(np.float64)
        elif -(2**53) < bits < 2**53:
            kind, number = t.MOMENT, float(bits)
    if mode == t.AS_TEXT or not abs(number) < np.inf:
        # Of a numeral that is too long to read here, the form is known all the same.
        is_form = mode == t.AS_FORM and byte > t.BYTES_TAG
        return t.NUMBER if is_form else t.VALUE, number, start, stop, stop
    if mode == t.AS_TIME and kind != t.MOMENT:
        if not 0 <= number < 1e19:
            return t.VALUE, number, start, stop, stop
        unit = _i(number >= 1e11) + _i(number >= 1e14) + _i(number >= 1e17)
        kind = t.COUNT + 2 * unit + is_quoted
    return kind, number, start, start, stop
