"""What results need in order to be saved, and to be trusted when they are loaded."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jafstats._core.binning import MISSING
from jafstats._inputs.covariates import Encoder, as_numbers
from jafstats._storage.checks import require, require_array

if TYPE_CHECKING:
    from jafstats._analysis.results import Results


def plain_frame(covariates: pd.DataFrame, encoder: Encoder) -> pd.DataFrame:
    """The same covariates in NumPy's own types, which a saved file can hold."""
    columns = {}
    for covariate in encoder.covariates:
        column = covariates[covariate.name]
        if covariate.has_levels:
            levels = np.full(MISSING + 1, None)
            levels[: len(covariate.levels)] = covariate.levels
            plain = levels[covariate.encode(column, slice(None))]
        elif covariate.kind == "date":
            plain = pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy()
        elif covariate.kind == "duration":
            plain = pd.to_timedelta(column).to_numpy()
        else:
            plain = as_numbers(column, covariate.name)
        columns[covariate.name] = plain
    return pd.DataFrame(columns)


def check_results(results: "Results") -> None:
    trial, fit = results._trial, results._held_out
    n_rows, n_arms, n_folds = trial.n_rows, trial.n_arms, len(fit.best_arm)
    for numbers in (trial.y, trial.propensity, trial.weight):
        require_array(numbers, np.float64, (n_rows,))
    require_array(fit.outcomes, np.float64, (n_rows, n_arms))
    require_array(fit.sample_outcomes, np.float64, (n_folds, len(results._sample), n_arms))
    require_array(results._codes, np.uint8, (len(results._encoder.covariates), n_rows))
    require(all(each.is_consistent() for each in results._encoder.covariates), "bins make no sense")
    for positions, length, limit in (
        (trial.arm, n_rows, n_arms),
        (trial.group, n_rows, n_rows),
        (trial.rows, n_rows, len(results._index)),
        (fit.fold, n_rows, n_folds),
        (fit.assigned, n_rows, n_arms),
        (fit.best_arm, n_folds, n_arms),
        (fit.sample, len(results._sample), n_rows),
        (results._assigned, n_rows, n_arms),
        (np.array([results._best_arm, results._control or 0]), 2, n_arms),
    ):
        require(
            positions.shape == (length,) and 0 <= positions.min() <= positions.max() < limit,
            "a position is out of range",
        )
