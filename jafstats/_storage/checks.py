"""Assertions on the contents of a saved file."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike


def require(condition: Any, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def require_array(array: Any, dtype: DTypeLike, shape: tuple[int | None, ...]) -> None:
    """None in `shape` allows any length. Floats must be finite."""
    require(
        isinstance(array, np.ndarray)
        and array.dtype == dtype
        and array.ndim == len(shape)
        and all(wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)),
        "an array has the wrong type or shape",
    )
    require(array.dtype.kind != "f" or np.isfinite(array).all(), "an array is not finite")
