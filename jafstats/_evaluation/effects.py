"""Average effects of the arms, and whether effects vary as a model predicts."""

import math
from typing import Any

import numpy as np
import pandas as pd

from jafstats._evaluation.arm_tables import arm_index, read_outcomes
from jafstats._evaluation.cross_fitting import CrossFit
from jafstats._evaluation.estimate import Estimate, as_row
from jafstats._evaluation.value import PolicyValue, evaluate
from jafstats._inputs.arms import find_arm
from jafstats._inputs.options import one_of
from jafstats._inputs.trial import Trial, read_trial
from jafstats._typing import Floats

CORRECTIONS = ("holm", "bonferroni", "sidak", "hommel", "fdr_bh", "fdr_by")


def arm_effects(
    y: Any,
    treatment: Any,
    propensity: Any = None,
    outcomes: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    *,
    control: Any,
    arms: Any = None,
    alpha: float = 0.05,
    correction: str = "holm",
) -> pd.DataFrame:
    """Each arm's average effect against the control, doubly robust if there are `outcomes`.

    Parameters
    ----------
    y, treatment, propensity, outcomes, sample_weight, groups, arms
        As in `policy_value`.
    control : label
    alpha : float
        The intervals have level 1 − alpha, each on its own.
    correction : "holm", "bonferroni", "sidak", "hommel", "fdr_bh" or "fdr_by"
        How `p_adjusted` allows for testing many arms.

    Returns
    -------
    DataFrame by arm, with estimate, std_error, lower, upper, p_value and p_adjusted.
    """
    trial = read_trial(y, treatment, propensity, sample_weight, groups, outcomes=outcomes)
    modelled = None if outcomes is None else read_outcomes(outcomes, arms, trial)
    reference = find_arm(control, trial.arms, "control")
    return effects_table(trial, modelled, reference, alpha, correction)


def arm_value(trial: Trial, arm: int, outcomes: Floats | None) -> PolicyValue:
    method = "self_normalised" if outcomes is None else "doubly_robust"
    return evaluate(trial, np.full(trial.n_rows, arm), outcomes, method)


def effects_table(
    trial: Trial, outcomes: Floats | None, control: int, alpha: float, correction: str
) -> pd.DataFrame:
    from statsmodels.stats.multitest import multipletests

    one_of(correction, "correction", CORRECTIONS)
    treated = np.delete(np.arange(trial.n_arms), control)
    reference = arm_value(trial, control, outcomes)
    effects = [arm_value(trial, arm, outcomes) - reference for arm in treated.tolist()]
    rows = [as_row(effect, alpha) | {"p_value": effect.p_value} for effect in effects]
    table = pd.DataFrame(rows, arm_index(trial.arms[treated]))
    with np.errstate(divide="ignore"):  # Šidák's formula takes the logarithm of 1 − p
        return table.assign(p_adjusted=multipletests(table["p_value"], method=correction)[1])


def calibration_slope(trial: Trial, fit: CrossFit) -> Estimate:
    """Regress held-out outcomes on how the received arm's predicted effect departs from its mean.

    Weights make every row's arm a draw from the overall shares, so that the regressor has mean
    zero at every value of the covariates and errors in the baseline cannot move the slope.
    """
    from statsmodels.regression.linear_model import WLS

    rows = np.arange(trial.n_rows)
    shares = np.bincount(trial.arm, minlength=trial.n_arms) / trial.n_rows
    effects = fit.outcomes - (fit.outcomes @ shares)[:, None]
    for fold in range(len(fit.best_arm)):
        inside = fit.fold == fold
        effects[inside] -= np.average(effects[inside], axis=0, weights=trial.weight[inside])
    departure = effects[rows, trial.arm]
    if abs(departure).max() <= 1e-12 * abs(fit.outcomes).max():
        return Estimate(0.0, math.inf, 0.0)
    surprise = trial.y - fit.outcomes[rows, trial.arm] + departure
    weight = trial.weight * shares[trial.arm] / trial.propensity
    model = WLS(surprise, departure, weight)
    found = model.fit(cov_type="cluster", cov_kwds={"groups": trial.group})
    # Without heterogeneity, each pair of folds enters twice, once as teacher and once as judge,
    # which at most doubles the variance of a linear smoother's slope.
    return Estimate(float(found.params[0]), math.sqrt(2) * float(found.bse[0]), trial.n_groups - 1)
