"""From a setting's text to its value. Each parser raises InputError saying how to write it."""

import csv
import difflib
import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from densketch.errors import InputError

_SIZE = re.compile(r"([0-9_]{1,15}(?:\.[0-9]{1,9})?) ?(|[kmg]i?)b?", re.IGNORECASE)
_BYTES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def suggestion(word: str, known: Iterable[str], spell: Callable[[str], str] = str) -> str | None:
    by_folded = {each.casefold(): each for each in known}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f"did you mean {spell(by_folded[near[0]])}?" if near else None


def whole_number(text: str) -> int:
    if not re.fullmatch(r"[0-9](_?[0-9]){0,19}", text.strip()):
        raise InputError(f"{text!r} is not a whole number; write it like 0 or 1000")
    return int(text)


def number(text: str) -> float:
    if not re.fullmatch(r"[0-9]{1,15}(\.[0-9]+)?|\.[0-9]+", text.strip()):
        raise InputError(f"{text!r} is not a number; write it like 2 or 0.5")
    return float(text)


def numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(f"{text!r} is not a list of numbers; write it like 0.5 or 0.5,2,10") from None


def byte_size(text: str) -> int:
    match = _SIZE.fullmatch(text.strip())
    if not match or not (
        size := math.floor(float(match[1].replace("_", "") or 0) * _BYTES[match[2].lower()])
    ):
        raise InputError(f"{text!r} is not a size; write it like 128000, 128kB or 1MiB")
    return size


def truth(text: str) -> bool:
    if (value := _TRUTH.get(text.strip().lower())) is None:
        raise InputError(f"{text!r} is neither true nor false")
    return value


def names(text: str) -> tuple[str, ...]:
    """a,b,c. A name that holds a comma goes in double quotes, as in CSV."""
    return tuple(name.strip() for row in csv.reader(text.splitlines(), skipinitialspace=True) for name in row)


def path(text: str) -> Path:
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not a file name")
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def moment(text: str) -> str:
    from densketch.records.times import format_time, parse_time

    return format_time(parse_time(text))


def start(text: str) -> str:
    if text.lower() in ("earliest", "latest"):
        return text.lower()
    try:
        return moment(text)
    except InputError as error:
        raise InputError(f"{error}; earliest and latest are the other choices") from None


def one_of(choices: tuple[str, ...]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text.lower() not in choices:
            hint = suggestion(text, choices) or f"use one of {', '.join(choices)}"
            raise InputError(f"{text!r} is not a choice; {hint}")
        return text.lower()

    return parse
