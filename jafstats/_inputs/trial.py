"""The validated, encoded trial that everything within the package works on."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from jafstats._inputs.arms import check_arm_count, read_arms
from jafstats._inputs.propensity import read_propensity, warn_if_contradicted
from jafstats._inputs.tables import check_aligned, check_length, read_column, read_numbers
from jafstats._messages import refuse_rows
from jafstats._typing import Flags, Floats, Ints, Labels

MAX_ROWS = 2**30


@dataclass(frozen=True)
class Trial:
    """Outcomes and design, as arrays with one entry for each row of positive weight."""

    arms: Labels  # one label an arm
    arm: Ints  # position in `arms` of the arm received
    y: Floats
    propensity: Floats  # of the arm received
    weight: Floats  # mean 1 over the whole trial
    group: Ints  # 0, 1, ... in order of appearance; without groups, each row is its own
    rows: Ints  # position in the user's table
    n_input_rows: int  # of the user's table, rows of weight 0 included
    propensity_known: bool  # otherwise the observed shares stand in

    @property
    def n_rows(self) -> int:
        return len(self.y)

    @property
    def n_arms(self) -> int:
        return len(self.arms)

    @property
    def n_groups(self) -> int:
        return int(self.group.max()) + 1

    @property
    def first_rows(self) -> Ints:
        """The first row of each group, which stands for the randomised unit."""
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.group), prepend=-1))

    def take(self, chosen: Ints | Flags) -> Self:
        """Some of the rows, with the same arms, even those that are left without a row."""
        return replace(
            self,
            arm=self.arm[chosen],
            y=self.y[chosen],
            propensity=self.propensity[chosen],
            weight=self.weight[chosen],
            group=pd.factorize(self.group[chosen])[0].astype(np.int32),
            rows=self.rows[chosen],
        )

    def folds(self, n_folds: int, rng: np.random.Generator) -> Ints:
        """Each row's fold. Groups stay together, and every arm is spread evenly.

        With fewer groups than `n_folds`, each group is a fold.
        """
        # Numbered by first appearance, so that the arms' labels have no say in the folds.
        stratum = pd.factorize(self.arm[self.first_rows])[0].astype(np.uint16)
        shuffled = rng.permutation(self.n_groups)
        dealt = shuffled[np.argsort(stratum[shuffled], kind="stable")]
        fold = np.empty(self.n_groups, dtype=np.int32)
        fold[dealt] = np.arange(self.n_groups) % n_folds
        return fold[self.group]


def read_trial(
    y: Any,
    treatment: Any,
    propensity: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    *,
    whole_trial: bool = True,
    **also_aligned: Any,
) -> Trial:
    """Check and encode a trial; `also_aligned` are further arguments whose index must agree.

    Rows that are not a `whole_trial`, such as a fold, may hold one arm or one row an arm.
    """
    by_row = {"y": y, "treatment": treatment, "sample_weight": sample_weight, "groups": groups}
    by_row |= also_aligned
    check_aligned(by_row)
    outcome = read_numbers(y, "y")
    n = len(outcome)
    if not 0 < n <= MAX_ROWS:
        raise ValueError(f"y has {n:,} rows; the limits are 1 and {MAX_ROWS:,}.")
    weight = _read_weights(sample_weight, n)
    kept = weight > 0
    treatment = read_column(treatment, "treatment")
    check_length(len(treatment), "treatment", n)
    arms, arm = read_arms(treatment, kept)
    if whole_trial:
        check_arm_count(arms, len(arm))
    if propensity is None:
        probability = np.bincount(arm)[arm] / len(arm)
    else:
        probability = read_propensity(propensity, arms, arm, kept)
        # Checked last: a Series with one value an arm has a better message than its index.
        check_aligned({**by_row, "propensity": propensity})
    trial = Trial(
        arms=arms,
        arm=arm,
        y=outcome[kept],
        propensity=probability,
        weight=weight[kept] / weight[kept].mean(),
        group=_read_groups(groups, kept),
        rows=np.flatnonzero(kept),
        n_input_rows=n,
        propensity_known=propensity is not None,
    )
    if trial.propensity_known:
        units = trial.first_rows
        warn_if_contradicted(probability[units], arms, arm[units])
    return trial


def _read_weights(sample_weight: Any, n: int) -> Floats:
    if sample_weight is None:
        return np.ones(n)
    weight = read_numbers(sample_weight, "sample_weight")
    check_length(len(weight), "sample_weight", n)
    refuse_rows(weight < 0, "sample_weight is negative", "Weights must be 0 or more.")
    if not weight.any():
        raise ValueError("sample_weight is 0 in every row.")
    return weight / weight.max()


def _read_groups(groups: Any, kept: Flags) -> Ints:
    if groups is None:
        return np.arange(kept.sum(), dtype=np.int32)
    column = read_column(groups, "groups")
    check_length(len(column), "groups", len(kept))
    refuse_rows(column.isna().to_numpy(), "groups is missing", "Give each such row its own group.")
    group = pd.factorize(column[kept])[0].astype(np.int32)
    if group.max() == 0:
        raise ValueError("groups has only one value. It must name the units randomised together.")
    return group
