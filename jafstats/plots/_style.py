"""Labels and colours that stay legible with many arms and long names."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from jafstats._typing import Ints

BLUE, GREY = "#1f5f99", "#8c8c8c"
# Paul Tol's muted scheme, whose colours stay apart for readers with colour blindness.
PALETTE = (
    *("#332288", "#88ccee", "#cc6677", "#117733", "#ddcc77"),
    *("#882255", "#44aa99", "#999933", "#aa4499"),
)
OTHER = "#dddddd"


def wrap(label: Any, width: int = 60) -> str:
    """Text on several lines, in which a dollar sign starts no formula."""
    return textwrap.fill(str(label), width, break_on_hyphens=False).replace("$", r"\$")


def shorten(labels: Iterable[Any], width: int = 36) -> list[str]:
    """One line each. The middle goes, unless that would make two labels the same."""
    texts, half = [" ".join(str(label).split()) for label in labels], width // 2
    short = [f"{text[:half]}…{text[-half:]}" if len(text) > width + 1 else text for text in texts]
    if len(set(short)) < len(set(texts)):
        return shorten(texts, width + 10)
    return [text.replace("$", r"\$") for text in short]


def font_size(n_labels: int) -> int:
    return 10 if n_labels <= 20 else 7


def most_common(arm: Ints) -> Ints:
    """The arms that get a colour of their own, in their order."""
    counts = np.bincount(arm)
    ranked = np.argsort(-counts, kind="stable")[: len(PALETTE)]
    return np.sort(ranked[counts[ranked] > 0])


def require(value: Any, kind: type, name: str, source: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be what {source} returns, but is a {type(value).__name__}.")
