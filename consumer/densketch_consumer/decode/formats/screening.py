"""The kernel that holds JSON to the limits on nesting before a parser sees it."""

from typing import Any

from densketch.sketch.kernels.compiled import hot_kernel

_QUOTE, _BACKSLASH, _LINE_FEED = b'"\\\n'
# Setting this bit turns a square bracket into the curly one.
_CURLY = 0x20
_OPENER, _CLOSER = b"{}"


@hot_kernel
def measure_nesting(text: Any) -> tuple[int, int]:
    """The greatest depth of UTF-8 JSON, and how many objects and arrays it has."""
    depth = deepest = containers = position = 0
    while position < len(text):
        byte = text[position]
        position += 1
        if byte == _QUOTE:
            # No string spans lines, so a broken line cannot hide the brackets of the next.
            while position < len(text) and text[position] != _QUOTE and text[position] != _LINE_FEED:
                position += 2 if text[position] == _BACKSLASH else 1
            position += 1
        elif byte | _CURLY == _OPENER:
            depth += 1
            containers += 1
            deepest = max(deepest, depth)
        elif byte | _CURLY == _CLOSER:
            depth = max(depth - 1, 0)
    return deepest, containers
