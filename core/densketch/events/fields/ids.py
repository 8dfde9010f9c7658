"""Ids: the form that the real ones share, and fresh ones of that form.

A fresh id depends only on the seed and on its event's serial number, so a run that is made in pieces never
repeats one, and two fields of the same form and salt agree.
"""

import math
import re
import string
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from densketch.events.shape import IdForm

_NUMBERED = re.compile(r"(\D*|.*\D)([0-9]{1,19})(\D*)", re.DOTALL)
_CLASSES = (string.digits, string.ascii_lowercase, string.ascii_uppercase)
_HEX = ("0123456789abcdef", "0123456789ABCDEF")
_MOST_CHARS = 200
_SHARED = 0.9
# A set of characters is taken as complete once there were so many ids for each of them.
_IDS_A_CHARACTER = 8
_WIDEST_STRIDE = 20
_SHUFFLED_IDS = 2**26


def pool_size(ids: Sequence[object]) -> int:
    """How many ids the events draw on, told by those of the first half that return; 0 if hardly any do."""
    early, late = set(ids[: len(ids) // 2]), set(ids[len(ids) // 2 :])
    returned = len(early & late)
    return len(early) * len(late) // returned if returned > len(early) / 100 else 0


def id_form(ids: Sequence[str], any_length: bool) -> IdForm | None:
    """None if they share no form. With `any_length`, those of the commonest length are enough."""
    distinct, pool = list(dict.fromkeys(ids)), pool_size(ids)
    matches = [match for text in distinct if (match := _NUMBERED.fullmatch(text[: _MOST_CHARS + 1]))]
    frames = Counter((match[1], match[3]) for match in matches).most_common(1)
    if frames and frames[0][1] >= _SHARED * len(distinct) and (len(distinct) > 1 or len(distinct[0]) < 20):
        prefix, suffix = frames[0][0]
        digits = [match[2] for match in matches if (match[1], match[3]) == (prefix, suffix)]
        return _numbered(prefix, suffix, digits, pool)
    length, count = Counter(map(len, distinct)).most_common(1)[0]
    alike = [text for text in distinct if len(text) == length and text.isascii() and text.isprintable()]
    if not alike or length > _MOST_CHARS or not (any_length or count >= _SHARED * len(distinct)):
        return None
    return IdForm(alphabets=_alphabets(alike), pool=pool)


def fresh_ids(form: IdForm, serials: NDArray[np.int64], seed: int, growth: float, bare: bool) -> list[object]:
    """`growth` is the stream's number of events, as a multiple of those that the form was learnt from."""
    salt = int(np.random.default_rng([seed, form.salt]).integers(2**62))
    numbers = serials.astype(np.uint64)
    if form.pool:
        numbers = _mixed(numbers + np.uint64(salt)) % np.uint64(form.pool)
    if form.alphabets:
        return list(_spelled(form.alphabets, numbers, salt))
    span, room = form.high - form.low + 1, (form.top or 2**62 + form.high) - form.high
    if form.stride:
        # The real counter has moved on since, and runs with other seeds should not meet either.
        first = form.high + 1 + min(int(span * growth), room // 2) + salt % max(min(room // 4, 10**7), 1)
        values = list(map(first.__add__, numbers.tolist()))
    else:
        first, step = form.high + 1 if span <= room else form.low, _coprime_step(span)
        exact = numbers.astype(np.int64 if span < 2**31 and first < 2**62 else object)
        values = (first + (exact % span * step + salt % span) % span + exact // span * span).tolist()
    if bare:
        return list(values)
    layout = f"{form.prefix.replace('%', '%%')}%0{form.padding}d{form.suffix.replace('%', '%%')}"
    return list(map(layout.__mod__, values))


def _numbered(prefix: str, suffix: str, digits: list[str], pool: int) -> IdForm:
    numbers, widths = list(map(int, digits)), set(map(len, digits))
    low, high = min(numbers), max(numbers)
    tops = [top for top in (2**31 - 1, 2**53, 2**63 - 1, 2**64 - 1) if top >= high][:1]
    tops += [10 ** min(widths) - 1] * (len(widths) == 1)
    stride = (high - low + 1) / len(numbers)
    return IdForm(
        prefix=prefix,
        suffix=suffix,
        low=low,
        high=high,
        padding=min(widths) if any(text[0] == "0" for text in digits) else 0,
        top=min(tops),
        stride=stride if stride <= _WIDEST_STRIDE and not pool else 0.0,
        pool=pool,
    )


def _alphabets(ids: list[str]) -> tuple[str, ...]:
    seen = [set(characters) for characters in zip(*ids, strict=True)]
    # Among few ids, only a word in front is surely no part of any one of them.
    word = re.match(r"[A-Za-z]+[-_:]|", ids[0])
    start = word.end() if word and all(text.startswith(word[0]) for text in ids) else 0
    letters = {character for characters in seen[start:] for character in characters if character.isalnum()}
    classes = next(
        ((digits,) for digits in _HEX if letters - set(string.digits) and letters <= set(digits)), _CLASSES
    )

    def widened(characters: set[str]) -> set[str]:
        if len(ids) >= _IDS_A_CHARACTER * len(characters):
            return characters
        return characters.union(*(each for each in classes if characters.intersection(each)))

    return tuple("".join(sorted(each if at < start else widened(each))) for at, each in enumerate(seen))


def _spelled(alphabets: Sequence[str], numbers: NDArray[np.uint64], salt: int) -> list[str]:
    words = -(-len(alphabets) // 4)
    starts = _mixed(numbers + np.uint64(salt))[:, None]
    draws = _mixed(np.add(starts, np.arange(words, dtype=np.uint64))).view(np.uint16)
    # The last places count through a permutation, so that short ids do not collide by chance.
    span, counted = 1, len(alphabets)
    while counted and span < _SHUFFLED_IDS:
        counted -= 1
        span *= len(alphabets[counted])
    rest = (numbers % np.uint64(span) * np.uint64(_coprime_step(span)) + np.uint64(salt)) % np.uint64(span)
    characters = np.full((len(alphabets) + 1, len(numbers)), ord("\n"), np.uint8)
    for place, alphabet in enumerate(alphabets):
        if place < counted:
            chosen = draws[:, place] % np.uint16(len(alphabet))
        else:
            rest, chosen = np.divmod(rest, np.uint64(len(alphabet)))
        characters[place] = np.frombuffer(alphabet.encode(), np.uint8)[chosen]
    return characters.T.tobytes().decode().splitlines()


def _coprime_step(span: int) -> int:
    step = span * 381_966_011 // 10**9 + 1
    while math.gcd(step, span) > 1:
        step += 1
    return step


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's finaliser."""
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> np.uint64(31)
