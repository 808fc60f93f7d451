"""Inference on rules that were learned from the same trial by cross-fitting."""

import math
from dataclasses import replace

from jafstats._evaluation.estimate import Estimate
from jafstats._evaluation.value import PolicyValue

_IMAGINED_MATCHES = 2


def gain(value: PolicyValue, other: PolicyValue, sign: int, *, learned: bool = True) -> Estimate:
    """How much better `value` is; `sign` is -1 where lower outcomes are better.

    A learned rule can differ from the other on so few rows that none of them matches. The estimate
    is then the model's own hope, with no error to show for it. So the variance is raised by that
    of two more matching rows, as Agresti and Coull do for a proportion.
    """
    difference = value - other if sign > 0 else other - value
    if not learned:
        return difference
    matches = max(min(value.effective_sample_size, other.effective_sample_size), 1)
    of_one_match = max(value.std_error, other.std_error) ** 2 / matches
    return replace(
        difference,
        std_error=math.sqrt(difference.std_error**2 + _IMAGINED_MATCHES * of_one_match),
        degrees_of_freedom=min(value.degrees_of_freedom, other.degrees_of_freedom),
    )
