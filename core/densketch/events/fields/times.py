"""Times in a producer's own format, to microseconds since 1970 and back, a column at a time.

A text's form is its layout, character for character, with its real zone: `YYYY-MM-DDThh:mm:ss.fff+01:00`.
A count's form is its unit, as in `epoch ms` or `quoted epoch s`.
"""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Micros = NDArray[np.int64]

NO_TIME = np.iinfo(np.int64).min
DAY = 86_400 * 10**6
TICKS = (DAY, 3600 * 10**6, 60 * 10**6, 10**6, 1000, 1)
NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 1000, "ns": 1, "days": 1000 * DAY}

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EARLIEST, _LATEST = -719_161 * DAY, 2_932_896 * DAY  # a day inside the years 1 to 9999
_MONTHS = np.frombuffer(b"JanFebMarAprMayJunJulAugSepOctNovDec", "S3")
_WEEKDAYS = np.frombuffer(b"ThuFriSatSunMonTueWed", "S3")
_LONGEST = 48
_TO_ZEROS = str.maketrans("123456789", "0" * 9)
_DATES = {
    r"0000([-/.])00\g<1>00": r"YYYY\g<1>MM\g<1>DD",
    r"00([-/.])00\g<1>0000": r"MM\g<1>DD\g<1>YYYY",
    r"00([-/ ])[A-Z][a-z]{2}\g<1>0000": r"DD\g<1>bbb\g<1>YYYY",
    r"[A-Z][a-z]{2}, 00 [A-Z][a-z]{2} 0000": "aaa, DD bbb YYYY",
    r"00000000(?=T)": "YYYYMMDD",
}
_CLOCK = re.compile(
    r"(?:([Tt :])00(:?)00(?:(\2)00(?:([.,])(0{1,9}))?)?( ?(?:[Zz]|UTC|GMT|[+-]00(?::?00)?))?)?"
)
_TOKEN = re.compile(r"([YMDhmsfab])\1*")
_ZONE = re.compile(r"(.*[YDmsf])([^+-]*(?:([+-])([0-9]{2}):?([0-9]{2})?)?)")


def read_texts(texts: Sequence[str], day_first: bool) -> tuple[Micros, NDArray[Any]]:
    """Each text's time and form; NO_TIME where it is none."""
    micros, forms = np.full(len(texts), NO_TIME), np.empty(len(texts), object)
    groups: dict[str, list[int]] = {}
    masks = "\n".join(texts).translate(_TO_ZEROS).split("\n")
    if len(masks) != len(texts):
        masks = [text.translate(_TO_ZEROS) for text in texts]
    for place, mask in enumerate(masks):
        groups.setdefault(mask, []).append(place)
    for mask, places in groups.items():
        if len(mask) > _LONGEST or (layout := _layout(mask, day_first)) is None:
            continue
        joined = "".join([texts[place] for place in places]).encode()
        characters = np.frombuffer(joined, np.uint8).reshape(len(places), len(mask))
        local = _local_times(characters, layout)
        zones = [texts[place][len(layout) :] for place in places]
        code_of = {zone: code for code, zone in enumerate(dict.fromkeys(zones))}
        codes = np.fromiter(map(code_of.__getitem__, zones), np.intp, len(zones))
        offsets = np.array([_split(layout + zone)[2] for zone in code_of])
        micros[places] = np.where(local == NO_TIME, NO_TIME, local - offsets[codes])
        forms[places] = np.array([layout + zone for zone in code_of], object)[codes]
    return micros, forms


def read_counts(counts: NDArray[np.float64]) -> tuple[Micros, NDArray[Any]]:
    """Counts since 1970, whose size tells their unit."""
    units = np.searchsorted([1e11, 1e14, 1e17], np.abs(counts), side="right")
    micros = np.round(counts * np.array([1e6, 1e3, 1.0, 1e-3])[units])
    sound = (micros >= _EARLIEST) & (micros <= _LATEST)
    forms = np.array(["epoch s", "epoch ms", "epoch us", "epoch ns"], object)[units]
    return np.where(sound, np.where(sound, micros, 0).astype(np.int64), NO_TIME), forms


def read_moment(moment: datetime) -> int:
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) // timedelta(microseconds=1)


def tick_of(micros: Micros) -> int:
    """The coarsest usual step that all the times lie on."""
    return next(tick for tick in TICKS if not (micros % tick).any())


def standard_layout(tick: int) -> str:
    """RFC 3339, for times that came as a schema's type."""
    if tick == DAY:
        return "YYYY-MM-DD"
    return f"YYYY-MM-DDThh:mm:ss{ {1000: '.fff', 1: '.ffffff'}.get(tick, '') }Z"


def write_times(micros: Micros, form: str, integers: bool) -> list[Any]:
    micros = micros.clip(_EARLIEST, _LATEST)
    if "epoch " in form:
        unit = NANOSECONDS[form.rpartition(" ")[2]]
        if unit == 1:
            counts = [count * 1000 for count in micros.tolist()]
        else:
            counts = (micros // (unit // 1000) if integers else micros / (unit // 1000)).tolist()
        return list(map(str, counts)) if form.startswith("quoted") else counts
    layout, _, offset = _split(form)
    days, clock = np.divmod(micros + offset, DAY)
    months = days.astype("M8[D]").astype("M8[M]")
    numbers = {
        "Y": months.astype(np.int64) // 12 + 1970,
        "M": months.astype(np.int64) % 12 + 1,
        "D": days - months.astype("M8[D]").astype(np.int64) + 1,
        "h": clock // (3600 * 10**6),
        "m": clock // (60 * 10**6) % 60,
        "s": clock // 10**6 % 60,
        "f": clock % 10**6 * 1000,
    }
    characters = np.tile(np.frombuffer(f"{form}\n".encode(), np.uint8), (len(micros), 1))
    for token in _TOKEN.finditer(layout):
        letter, width = token[1], len(token[0])
        if letter in "ab":
            names = _WEEKDAYS[days % 7] if letter == "a" else _MONTHS[numbers["M"] - 1]
            characters[:, token.start() : token.end()] = names.view(np.uint8).reshape(-1, 3)
            continue
        rest = (numbers[letter] // 10 ** (9 - width) if letter == "f" else numbers[letter]).astype(np.uint32)
        for position in reversed(range(*token.span())):
            characters[:, position], rest = rest % 10 + ord("0"), rest // 10
    return characters.tobytes().decode().splitlines()


@lru_cache(maxsize=1024)
def _layout(mask: str, day_first: bool) -> str | None:
    """The layout, up to its zone, of the times that look like `mask`."""
    for pattern, layout in _DATES.items():
        date = re.match(pattern.replace(r"\g<1>", r"(?:\1)"), mask)
        if date and (clock := _CLOCK.fullmatch(mask, date.end())):
            layout = date.expand(layout)
            if day_first and layout.startswith("MM"):
                layout = f"DD{layout[2]}MM{layout[5:]}"
            gap, colon, second_colon, point, fraction, _ = clock.groups()
            layout += f"{gap}hh{colon}mm" if gap else ""
            layout += "" if second_colon is None else f"{colon}ss"
            return layout + (point + "f" * len(fraction) if point else "")
    return None


def _split(form: str) -> tuple[str, str, int]:
    """A form's layout, its zone, and the zone's offset."""
    match = _ZONE.fullmatch(form)
    assert match, form
    minutes = int(match[4] or 0) * 60 + int(match[5] or 0)
    return match[1], match[2], (-minutes if match[3] == "-" else minutes) * 60 * 10**6


def _local_times(characters: NDArray[np.uint8], layout: str) -> Micros:
    parts: dict[str, Any] = dict.fromkeys("hmsf", 0)
    for token in _TOKEN.finditer(layout):
        letter, part = token[1], characters[:, token.start() : token.end()]
        if letter == "b":
            matches = np.ascontiguousarray(part).view("S3") == _MONTHS
            parts["M"] = (matches.argmax(axis=1) + 1) * matches.any(axis=1)
        elif letter != "a":
            highest = 9 if letter == "f" else part.shape[1]
            parts[letter] = (part - ord("0")) @ 10 ** np.arange(highest - 1, highest - 1 - part.shape[1], -1)
    months = ((parts["Y"] - 1970) * 12 + parts["M"] - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (parts["D"] - 1).astype("m8[D]")
    sound = (parts["M"] >= 1) & (parts["M"] <= 12) & (days.astype("M8[M]") == months)
    sound &= (parts["h"] < 24) & (parts["m"] < 60) & (parts["s"] <= 60)
    seconds = (parts["h"] * 60 + parts["m"]) * 60 + parts["s"]
    return np.where(sound, days.astype(np.int64) * DAY + seconds * 10**6 + parts["f"] // 1000, NO_TIME)
