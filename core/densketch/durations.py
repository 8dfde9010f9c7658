"""Durations as people write them: 500ms, 5s, 1h30m, 7d."""

import re

from densketch.errors import InputError

_MILLISECONDS = {"w": 604_800_000, "d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}
_PART = re.compile(r"([0-9]{1,12}(?:\.[0-9]{1,9})?) ?(ms|[wdhms])")
_WHOLE = re.compile(rf"(?:{_PART.pattern}){{1,6}}")


def parse_duration(text: str) -> float:
    """Seconds. Only 0 may go without a unit: a bare 5 could be seconds, minutes or milliseconds."""
    text = text.strip()
    if text == "0":
        return 0.0
    if not _WHOLE.fullmatch(text):
        raise InputError(f"{text[:40]!r} is not a duration; write it like 500ms, 5s, 15m, 1h30m or 7d")
    return sum(float(number) * _MILLISECONDS[unit] for number, unit in _PART.findall(text)) / 1000


def format_duration(seconds: float) -> str:
    """The text that `parse_duration` reads back, to the millisecond."""
    left = round(seconds * 1000)
    text = ""
    for unit in ("d", "h", "m", "s", "ms"):
        count, left = divmod(left, _MILLISECONDS[unit])
        if count:
            text += f"{count}{unit}"
    return text or "0"
