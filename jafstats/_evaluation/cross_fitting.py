"""Fit any estimator without each fold in turn, and keep what it says about that fold."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from jafstats._inputs.arms import locate
from jafstats._inputs.tables import Table, read_table
from jafstats._inputs.trial import Trial
from jafstats._messages import TrialWarning
from jafstats._parallel import inner_jobs, spread
from jafstats._typing import Flags, Floats, Ints

_SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Study:
    """A checked trial, with its covariates and design in the form that estimators take."""

    covariates: pd.DataFrame  # one row for each row of `trial`
    trial: Trial
    by_arm: Any  # the user's propensities, if they gave those of every arm

    @classmethod
    def gather(cls, table: Table, trial: Trial, propensity: Any) -> Self:
        by_arm: Any = propensity if isinstance(propensity, Mapping) else None
        if by_arm is None and np.shape(propensity)[1:] > (1,):
            chances = read_table(propensity, "propensity")
            by_arm = as_frame(chances).iloc[trial.rows].reset_index(drop=True)
            by_arm = by_arm if chances.named else by_arm.set_axis(trial.arms, axis=1)
        return cls(as_frame(table).iloc[trial.rows].reset_index(drop=True), trial, by_arm)

    def fit(self, estimator: Any, chosen: Flags) -> Any:
        """Fit the estimator itself to some rows, passing only the arguments that are needed."""
        trial, design = self.trial.take(chosen), {}
        if trial.propensity_known:
            design["propensity"] = self._propensity(trial, chosen)
        if np.ptp(trial.weight) > 0:
            design["sample_weight"] = trial.weight
        if trial.n_groups < trial.n_rows:
            design["groups"] = trial.group
        treatment = trial.arms[trial.arm]
        if trial.arms.dtype == object:  # keeps the order of the arms, by which ties are broken
            treatment = pd.Categorical.from_codes(trial.arm, pd.Index(trial.arms, dtype=object))
        estimator.fit(self.covariates[chosen], trial.y, treatment, **design)
        return estimator

    def _propensity(self, part: Trial, chosen: Flags) -> Any:
        if self.by_arm is not None:
            return self.by_arm[chosen] if isinstance(self.by_arm, pd.DataFrame) else self.by_arm
        of_arm = np.zeros(part.n_arms)
        of_arm[part.arm] = part.propensity
        # Without a rare arm, the others' probabilities must still sum to 1.
        constant = np.array_equal(of_arm[part.arm], part.propensity)
        return part.propensity / of_arm.sum() if constant else part.propensity


@dataclass(frozen=True)
class CrossFit:
    """Out-of-fold results. Arms are positions in the trial's arms."""

    fold: Ints  # (n_rows,)
    assigned: Ints  # (n_rows,)
    outcomes: Floats  # (n_rows, n_arms)
    best_arm: Ints  # (n_folds,), each fit's best constant arm
    sample: Ints  # rows on which every fit is also asked, to compare and imitate the fits
    sample_outcomes: Floats  # (n_folds, len(sample), n_arms)


def cross_fit(
    estimator: Any, study: Study, fold: Ints, rng: np.random.Generator, progress: bool = True
) -> CrossFit:
    """`estimator` needs fit, predict, predict_outcomes and arms_; it is left as it is.

    The folds' TrialWarnings are silenced: the caller has checked the whole trial.
    """
    trial, n_folds = study.trial, int(fold.max()) + 1
    sample = np.sort(rng.permutation(trial.n_rows)[:_SAMPLE_ROWS])
    n_jobs = inner_jobs(getattr(estimator, "n_jobs", None))
    calls = [
        (copy_with(estimator, random_state=seed, n_jobs=n_jobs), study, fold == f, sample)
        for f, seed in enumerate(rng.integers(2**31, size=n_folds).tolist())
    ]
    assigned = np.empty(trial.n_rows, dtype=np.intp)
    outcomes = np.empty((trial.n_rows, trial.n_arms))
    best_arm = np.empty(n_folds, dtype=np.intp)
    sample_outcomes = np.empty((n_folds, len(sample), trial.n_arms))
    with _silence():  # here too, since tasks on threads can leave one another's filters behind
        for f, found in enumerate(spread(_hold_out, calls, "Cross-fitting", progress)):
            assigned[fold == f], outcomes[fold == f], best_arm[f], sample_outcomes[f] = found
    return CrossFit(fold, assigned, outcomes, best_arm, sample, sample_outcomes)


def copy_with(estimator: Any, **settings: Any) -> Any:
    """An unfitted copy, with those of the settings that it has."""
    copy = clone(estimator, safe=False)
    for name, value in settings.items():
        if hasattr(copy, name):
            setattr(copy, name, value)
    return copy


def as_frame(table: Table) -> pd.DataFrame:
    columns = {name: column.reset_index(drop=True) for name, column in table.columns.items()}
    return pd.DataFrame(columns, index=pd.RangeIndex(table.n_rows))


@contextmanager
def _silence() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TrialWarning)
        yield


def _hold_out(
    estimator: Any, study: Study, held_out: Flags, sample: Ints
) -> tuple[Ints, Floats, int, Floats]:
    trial, arms = study.trial, study.trial.arms.tolist()
    seen = np.unique(trial.arm[~held_out])
    asked = np.union1d(np.flatnonzero(held_out), sample)
    held, sampled = held_out[asked], np.isin(asked, sample)
    if len(seen) == 1:
        outcomes = np.full((len(asked), trial.n_arms), trial.y[~held_out].mean())
        return np.full(held.sum(), seen[0]), outcomes[held], int(seen[0]), outcomes[sampled]
    control = getattr(estimator, "control", None)
    has_control = control is not None and locate([control], arms)[0] in seen
    estimator = copy_with(estimator, control=control if has_control else None, progress=False)
    with _silence():
        try:
            study.fit(estimator, ~held_out)
        except ValueError as error:
            error.add_note(f"This arose in cross-fitting, on {np.sum(~held_out):,} of the rows.")
            raise
        predicted = np.asarray(estimator.predict_outcomes(study.covariates.iloc[asked]), float)
        assigned = locate(list(estimator.predict(study.covariates[held_out])), arms)
    known = locate(list(estimator.arms_), arms)
    if (known < 0).any() or (assigned < 0).any() or not np.isfinite(predicted).all():
        raise ValueError(
            f"{type(estimator).__name__} must predict finite outcomes, and name the arms by the "
            "labels in treatment."
        )
    # An arm that these rows lacked is taken for an average one.
    outcomes = np.repeat(predicted.mean(axis=1, keepdims=True), trial.n_arms, axis=1)
    outcomes[:, known] = predicted
    best = best_constant(predicted[sampled], trial.weight[sample], is_maximizing(estimator))
    return assigned, outcomes[held], int(known[best]), outcomes[sampled]


def is_maximizing(estimator: Any) -> bool:
    return bool(getattr(estimator, "maximize", True))


def best_constant(outcomes: Floats, weight: Floats, maximize: bool) -> int:
    means = np.average(outcomes - outcomes[:, :1], axis=0, weights=weight)
    return int(means.argmax() if maximize else means.argmin())
