"""Check the options of estimators and functions."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from jafstats._messages import quote
from jafstats._typing import Seed

_LARGEST_INTEGER = 2**31 - 1


def whole(value: Any, name: str, at_least: int = 1, at_most: int = _LARGEST_INTEGER) -> int:
    """An integer in a range. A whole float passes, since that is what R sends."""
    if not _is_number(value):
        raise TypeError(f"{name} must be a whole number, but is {value!r}.")
    if not (at_least <= value <= at_most and value == int(value)):
        raise ValueError(
            f"{name} must be a whole number from {at_least:,} to {at_most:,}, but is {value!r}."
        )
    return int(value)


def non_negative(value: Any, name: str) -> float:
    if not _is_number(value):
        raise TypeError(f"{name} must be a number, but is {value!r}.")
    if not 0 <= value < math.inf:
        raise ValueError(f"{name} must be finite and at least 0, but is {value!r}.")
    return float(value)


def share(value: Any, name: str, *, allow_one: bool = True) -> float:
    if not _is_number(value):
        raise TypeError(f"{name} must be a number between 0 and 1, but is {value!r}.")
    if not (0 < value < 1 or (allow_one and value == 1)):
        top = "at most 1" if allow_one else "below 1"
        raise ValueError(f"{name} must be above 0 and {top}, but is {value!r}.")
    return float(value)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, but is {value!r}.")
    return bool(value)


def one_of(value: Any, name: str, choices: Sequence[str]) -> str:
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} must be one of {quote(choices)}, but is {value!r}.")
    return value


def generator(random_state: Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    return np.random.default_rng(whole(random_state, "random_state", 0, 2**64 - 1))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
