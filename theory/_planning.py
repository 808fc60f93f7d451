"""Choose a trial's number of arms or of rows, for the joint rule at a finite number of cells."""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from jafstats._inputs import options
from jafstats._typing import Ints
from jafstats.theory._model import NormalModel, expected_maximum, require_arms_to_differ

_MAX_ROWS = 2**31 - 1
_GRID_POINTS = 200


@dataclass(frozen=True)
class TrialPlan:
    """A balanced design, and what the joint rule is expected to achieve with it.

    `gain` is over random assignment, in the units of the outcome, and `share` is its share of the
    oracle's gain. `model` is the model of the planned trial; its `m` need not be whole.
    """

    n_arms: int
    n_rows: int
    gain: float
    share: float
    model: NormalModel


def plan_arms(model: NormalModel, n_rows: int, max_arms: int | None = None) -> TrialPlan:
    """The number of arms with the highest expected gain from `n_rows` rows in all.

    Every arm keeps at least one row in every cell. `model.m` is not used.
    """
    low, high = 2, most_arms(model, n_rows)
    if max_arms is not None:
        high = min(high, options.whole(max_arms, "max_arms", 2))
    # The gain can have two peaks, so survey the whole range before closing in on one.
    while True:
        grid = arm_grid(low, high, _GRID_POINTS)
        shares = [spread_over(model, size, n_rows).utility_recovery_ratio() for size in grid]
        best = int(np.argmax(shares * expected_maximum(grid)))
        if len(grid) == high - low + 1:
            return _plan(model, int(grid[best]), int(n_rows))
        low, high = int(grid[max(best - 1, 0)]), int(grid[min(best + 1, len(grid) - 1)])


def plan_sample_size(model: NormalModel, n_arms: int, share: float) -> TrialPlan:
    """The fewest rows with which the joint rule recovers `share` of the oracle's gain.

    Every arm gets at least one row in every cell. `model.m` is not used.
    """
    n_arms, share = (
        options.whole(n_arms, "n_arms", 2),
        options.share(share, "share", allow_one=False),
    )
    fewest = n_arms * _count_cells(model)

    def suffices(n_rows: int) -> bool:
        return spread_over(model, n_arms, n_rows).utility_recovery_ratio() >= share

    n_rows = fewest + bisect_left(range(fewest, _MAX_ROWS + 1), True, key=suffices)
    if n_rows > _MAX_ROWS:
        raise ValueError(
            f"share={share} needs more than {_MAX_ROWS:,} rows. Lower share or n_arms."
        )
    return _plan(model, n_arms, n_rows)


def most_arms(model: NormalModel, n_rows: int) -> int:
    """The most arms that can each have a row in every cell."""
    n_cells = _count_cells(model)
    if options.whole(n_rows, "n_rows") < 2 * n_cells:
        raise ValueError(
            f"n_rows is {n_rows:,}, but two arms in {n_cells:,} cells need {2 * n_cells:,} rows. "
            "Use more rows or fewer cells."
        )
    return int(n_rows) // n_cells


def spread_over(model: NormalModel, n_arms: int, n_rows: int) -> NormalModel:
    """The model of a trial that shares its rows evenly among the arms and cells."""
    return replace(model, m=n_rows / (int(n_arms) * _count_cells(model)))


def arm_grid(low: int, high: int, n_points: int) -> Ints:
    """Whole numbers from low to high: all of them, or about evenly spaced on a log scale."""
    if high - low < n_points:
        return np.arange(low, high + 1)
    return np.unique(np.geomspace(low, high, n_points).round().astype(np.int64))


def _plan(model: NormalModel, n_arms: int, n_rows: int) -> TrialPlan:
    planned = spread_over(model, n_arms, n_rows)
    gain, share = planned.expected_utility(n_arms), planned.utility_recovery_ratio()
    return TrialPlan(n_arms, n_rows, gain, share, planned)


def _count_cells(model: NormalModel) -> int:
    require_arms_to_differ(model)
    if model.n_cells is None:
        raise ValueError(
            "Planning needs a model with n_cells. In the limit of many cells the arms' effects "
            "are known for free, and more arms always win."
        )
    return model.n_cells
