"""Fit a forest to a trial and judge it, in one call."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jafstats._analysis.formula import parse
from jafstats._analysis.results import Results
from jafstats._evaluation.arm_tables import index_of
from jafstats._evaluation.cross_fitting import (
    Study,
    as_frame,
    best_constant,
    copy_with,
    cross_fit,
    is_maximizing,
)
from jafstats._evaluation.value import warn_if_few_match
from jafstats._explanation.conditions import with_round_edges
from jafstats._inputs import options
from jafstats._inputs.arms import find_arm, locate
from jafstats._inputs.covariates import Encoder
from jafstats._inputs.tables import check_aligned, read_table
from jafstats._inputs.training import Training, read_training
from jafstats._messages import TrialWarning, quote, warn
from jafstats._pooled.forest import PooledAssignmentForest
from jafstats._typing import Seed

_INTERFACE = ("fit", "predict", "predict_outcomes")


def fit(
    formula: str,
    data: Any,
    treatment: str,
    propensity: Any = None,
    sample_weight: str | None = None,
    groups: str | None = None,
    *,
    control: Any = None,
    maximize: bool | None = None,
    estimator: Any = None,
    n_folds: int = 5,
    n_jobs: int | None = None,
    random_state: Seed = None,
    progress: bool = True,
) -> Results:
    """Learn whom to give which arm, and estimate on held-out rows what that is worth.

    Parameters
    ----------
    formula : str
        Such as "y ~ age + country" or "y ~ . - id". A dot stands for every column but the outcome
        and those named in the other arguments.
    data : table
    treatment : column name
    propensity : column name, mapping by arm or row-by-arm table, optional
        A column holds the probability of the arm received. None means the observed shares.
    sample_weight, groups : column name, optional
    control : label, optional
    maximize : bool, optional
        False if lower outcomes are better. By default the estimator's setting, which is True.
    estimator : optional
        A `PooledAssignmentForest` by default. It needs the forests' fit, predict, predict_outcomes
        and arms_. It is copied, and the settings that are given here override its own.
    n_folds : int
        The estimator is fitted once without each fold, and once on all rows.
    n_jobs : int, optional
    random_state : int, NumPy generator or None
    progress : bool
    """
    n_folds = options.whole(n_folds, "n_folds", at_least=2)
    forest = _configure(
        PooledAssignmentForest() if estimator is None else estimator,
        maximize=None if maximize is None else options.flag(maximize, "maximize"),
        control=control,
        n_jobs=n_jobs,
        random_state=random_state,
        progress=options.flag(progress, "progress"),
    )
    control = getattr(forest, "control", None) if control is None else control
    rng = options.generator(getattr(forest, "random_state", random_state))
    check_aligned({"data": data, "propensity": propensity if np.ndim(propensity) == 2 else None})
    table = as_frame(read_table(data, "data"))
    names = {"treatment": treatment, "sample_weight": sample_weight, "groups": groups}
    if isinstance(propensity, pd.DataFrame):
        propensity = propensity.reset_index(drop=True)
    elif not (isinstance(propensity, Mapping) or np.ndim(propensity) == 2):
        names["propensity"] = propensity
    design = {"propensity": propensity} | {key: _column(table, names[key], key) for key in names}
    outcome, terms = parse(formula, table, treatment, names.values())

    with _EachWarningOnce():
        y = outcome.evaluate(table).iloc[:, 0]
        training = read_training(terms.evaluate(table), y, **design)
        trial = training.trial
        position = None if control is None else find_arm(control, trial.arms, "control")
        study = Study.gather(training.table, trial, design["propensity"])
        held_out = cross_fit(forest, study, trial.folds(n_folds, rng), rng, progress)
        study.fit(forest, np.ones(trial.n_rows, dtype=bool))
        sample = study.covariates.iloc[held_out.sample].reset_index(drop=True)
        order = locate(trial.arms.tolist(), list(forest.arms_))
        modelled = np.asarray(forest.predict_outcomes(sample))[:, order]
        assigned = locate(list(forest.predict(study.covariates)), trial.arms.tolist())
    results = Results(
        forest=forest,
        formula=formula,
        _outcome=str(outcome.names[0]),
        _terms=terms,
        _index=index_of(data, len(table)),
        _trial=trial,
        _control=position,
        _held_out=held_out,
        _assigned=assigned,
        _best_arm=best_constant(modelled, trial.weight[held_out.sample], is_maximizing(forest)),
        _sample=sample,
        _encoder=_rounded_encoder(training, study),
        _codes=training.codes,
    )
    warn_if_few_match(results.value)
    return results


def _configure(estimator: Any, **settings: Any) -> Any:
    if isinstance(estimator, type) or not all(hasattr(estimator, name) for name in _INTERFACE):
        raise TypeError(
            f"estimator must be an object with the methods {quote(_INTERFACE)}, such as "
            f"JointAssignmentForest(), but is {estimator!r:.60}."
        )
    if settings["maximize"] is False and not hasattr(estimator, "maximize"):
        raise ValueError("maximize=False needs an estimator with that setting. Negate y instead.")
    return copy_with(estimator, **{k: value for k, value in settings.items() if value is not None})


def _column(table: pd.DataFrame, name: Any, argument: str) -> pd.Series | None:
    if name is None and argument != "treatment":
        return None
    if not pd.api.types.is_scalar(name):
        raise TypeError(
            f"{argument} must be the name of a column of data, but is a {type(name).__name__}. "
            "Add it to data, and pass its name."
        )
    if name not in table:
        raise ValueError(f"{argument}={name!r} is none of the columns of data: {quote(table, 12)}.")
    return table[name]


def _rounded_encoder(training: Training, study: Study) -> Encoder:
    covariates = training.encoder.covariates
    rounded = tuple(with_round_edges(each, study.covariates[each.name]) for each in covariates)
    return replace(training.encoder, covariates=rounded)


class _EachWarningOnce:
    """The estimator checks the data again, and would repeat what was said of them."""

    def __enter__(self) -> None:
        self._recorder = warnings.catch_warnings(record=True)
        self._caught = self._recorder.__enter__()
        warnings.simplefilter("always", TrialWarning)

    def __exit__(self, *error: Any) -> None:
        self._recorder.__exit__(*error)
        for each in {str(each.message): each for each in self._caught}.values():
            if each.category is TrialWarning:
                warn(str(each.message))
            else:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
