"""Checks of scalar arguments, with errors that name them."""

from collections.abc import Sequence

import numpy as np

from densketch.errors import InputError

MAX_SEED = 2**64 - 1


def whole_number(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    if value > most:
        raise InputError(f"{name} must be at most {most}, not {value}")
    return int(value)


def generator(seed: object) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else whole_number("seed", seed, 0, 2**128))


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value
