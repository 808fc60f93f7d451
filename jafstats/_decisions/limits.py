"""Budgets, capacities and minimum shares: read them, and say which of them cannot be met."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from jafstats._inputs.arms import locate
from jafstats._inputs.tables import read_numbers
from jafstats._messages import quote
from jafstats._typing import Floats, Ints, Labels


@dataclass(frozen=True)
class Limits:
    """Every limit bears on one table: how many rows of each subgroup get each arm."""

    cost: Floats  # (n_arms,)
    budget: float | None
    capacity: Floats  # (n_arms,)
    floor: Floats  # (n_subgroups, n_arms), the fewest rows

    def total_cost(self, counts: Ints | Floats) -> float:
        """Summed in decimals, so that three rows at 0.1 fit a budget of 0.3."""
        pairs = zip(self.cost.tolist(), counts.tolist(), strict=True)
        return float(sum(Fraction(repr(cost)) * round(count) for cost, count in pairs))

    def inequalities(self) -> tuple[sparse.csr_array, Floats]:
        """A and b of A @ table.ravel() ≤ b. The budget comes last."""
        n_subgroups, n_arms = self.floor.shape
        capped, floored = np.flatnonzero(np.isfinite(self.capacity)), np.flatnonzero(self.floor)
        blocks = [
            sparse.hstack([sparse.eye_array(n_arms, format="csr")[capped]] * n_subgroups),
            -sparse.eye_array(self.floor.size, format="csr")[floored],
        ]
        bounds = [self.capacity[capped], -self.floor.ravel()[floored]]
        if self.budget is not None and (unit := np.ptp(self.cost)) > 0:
            blocks.append(sparse.csr_array(np.tile(self.cost / unit, (1, n_subgroups))))
            bounds.append(np.array([self.budget / unit]))
        return sparse.csr_array(sparse.vstack(blocks)), np.concatenate(bounds)

    def cheapest(self, n_rows: int, at_least: Floats | float = 0) -> Floats:
        """Each arm's count in the cheapest plan that meets the capacities and shares."""
        counts = np.maximum(self.floor.sum(axis=0), at_least)
        for arm in np.argsort(self.cost, kind="stable"):
            counts[arm] += min(self.capacity[arm] - counts[arm], n_rows - counts.sum())
        return counts

    def refuse_if_infeasible(self, sizes: Ints, arms: Labels, subgroups: Labels) -> None:
        n_rows, needed = int(sizes.sum()), self.floor.sum(axis=0)
        if self.capacity.sum() < n_rows:
            raise ValueError(
                f"capacity has room for {self.capacity.sum():,.0f} of the {n_rows:,} rows. "
                "Raise it, or leave an arm without a limit."
            )
        if (over := self.floor.sum(axis=1) > sizes).any():
            g = int(over.argmax())
            raise ValueError(
                f"min_share needs {self.floor[g].sum():,.0f} rows of {quote(subgroups[[g]])}, "
                f"which has {sizes[g]:,}. Each share is rounded up to whole rows; lower them."
            )
        if (over := needed > self.capacity).any():
            k = int(over.argmax())
            raise ValueError(
                f"min_share needs {needed[k]:,.0f} rows in arm {quote(arms[[k]])}, but its "
                f"capacity is {self.capacity[k]:,.0f}. Relax one of them."
            )
        least = self.total_cost(self.cheapest(n_rows))
        if self.budget is not None and least > self.budget:
            used = {"capacity": np.isfinite(self.capacity).any(), "min_share": needed.any()}
            others = " and ".join(name for name in used if used[name])
            raise ValueError(
                f"budget is {self.budget:,.12g}, but the cheapest plan"
                f"{f' that meets {others}' if others else ''} costs {least:,.12g}. "
                "Raise it, or add an arm that costs less."
            )


def read_by_arm(values: Any, name: str, arms: Labels, default: float | None = None) -> Floats:
    """One number an arm, by label or else in the order of the arms; infinity is `default` only."""
    if isinstance(values, Mapping | pd.Series):
        labels, listed = list(values.keys()), [value for _, value in values.items()]
        position = locate(labels, arms.tolist())
        if (position < 0).any() or len(set(position)) < len(position):
            raise ValueError(
                f"{name} must name each arm at most once, but names {quote(labels)}; the arms "
                f"are {quote(arms)}."
            )
    elif np.ndim(values) == 0 and default is not None:
        position, listed = np.arange(len(arms)), [values] * len(arms)
    elif np.ndim(values) == 1 and len(values) == len(arms):
        position, listed = np.arange(len(arms)), list(np.asarray(values, dtype=object))
    else:
        raise ValueError(
            f"{name} must give one number for each of the {len(arms)} arms, as a mapping by label "
            "or in the order of the columns."
        )
    given = np.array([default is None or value != default for value in listed], dtype=bool)
    numbers = np.full(len(arms), math.nan if default is None else default)
    numbers[position[given]] = read_numbers([listed[k] for k in np.flatnonzero(given)], name)
    if np.isnan(numbers).any():
        raise ValueError(f"{name} lacks the arms {quote(arms[np.isnan(numbers)])}. Use 0 if free.")
    if (numbers < 0).any():
        raise ValueError(f"{name} is negative for the arms {quote(arms[numbers < 0])}.")
    return numbers


def read_capacity(capacity: Any, arms: Labels) -> Floats:
    rows = read_by_arm({} if capacity is None else capacity, "capacity", arms, math.inf)
    if ((rows > 0) & (rows < 1)).any():
        raise ValueError("capacity counts rows, but holds values below 1. Multiply shares by n.")
    return np.floor(rows + 1e-9)


def read_floor(min_share: Any, arms: Labels, subgroups: Labels, sizes: Ints) -> Floats:
    """The fewest rows of each subgroup in each arm."""
    if isinstance(min_share, pd.DataFrame):
        min_share = {label: row.dropna() for label, row in min_share.iterrows()}
    if isinstance(min_share, Mapping) and any(
        isinstance(shares, Mapping | pd.Series) for shares in min_share.values()
    ):
        position = locate(min_share, subgroups.tolist())
        if (position < 0).any():
            raise ValueError(
                f"min_share names the subgroups {quote(min_share)}, but by holds "
                f"{quote(subgroups)}. Give {{subgroup: {{arm: share}}}} or {{arm: share}}."
            )
        shares = np.zeros((len(subgroups), len(arms)))
        shares[position] = [read_by_arm(row, "min_share", arms, 0.0) for row in min_share.values()]
    else:
        shares = read_by_arm({} if min_share is None else min_share, "min_share", arms, 0.0)[None]
    if (total := shares.sum(axis=1).max(initial=0)) > 1 + 1e-9:
        raise ValueError(f"min_share sums to {total:g}. Give shares of at most 1, not percentages.")
    return np.maximum(np.ceil(shares * sizes[:, None] - 1e-9), 0)
