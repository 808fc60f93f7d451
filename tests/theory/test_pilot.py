from dataclasses import astuple

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from jafstats import TrialWarning
from jafstats.theory import estimate_model


def draw_pilot(counts, seed):
    """b = 4, c = 3, d = 2 and σ² = 1, with `counts[cell, arm]` rows."""
    rng, (n_cells, n_arms) = np.random.default_rng(seed), counts.shape
    means = rng.normal(0, 2, (n_cells, 1)) + rng.normal(0, 3**0.5, n_arms)
    means += rng.normal(0, 2**0.5, counts.shape)
    cell, arm = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
    y = 10 + means[cell, arm] + rng.normal(size=len(cell))
    return pd.DataFrame({"y": y, "arm": [f"arm {k}" for k in arm], "cell": cell})


def estimate(data, cells="cell"):
    return astuple(estimate_model(data, "y", "arm", cells))


PILOT = draw_pilot(np.full((8, 6), 3), seed=0)


def test_a_balanced_pilot_gives_the_classical_estimates():
    cells, arms, both, noise = anova_lm(ols("y ~ C(cell) * C(arm)", PILOT).fit())["mean_sq"]
    classical = (0, (cells - both) / 18, (arms - both) / 24, (both - noise) / 3, noise, 3, 8)
    assert estimate(PILOT) == pytest.approx(classical)


@pytest.mark.filterwarnings("ignore:The estimate of")
def test_unbalanced_and_empty_cells_leave_no_bias():
    counts = np.random.default_rng(0).choice([0, 1, 1, 2, 12], size=(15, 12))
    estimates = np.array([estimate(draw_pilot(counts, seed))[1:5] for seed in range(256)])
    errors = estimates.std(axis=0) / 16
    assert (abs(estimates.mean(axis=0) - [4, 3, 2, 1]) < 4 * errors).all()


def test_any_table_and_any_origin_give_the_same_model():
    columns, expected = PILOT.to_dict("list"), pytest.approx(estimate(PILOT), rel=1e-6)
    for data in (pl.DataFrame(columns), pa.table(columns), PILOT.assign(y=PILOT.y + 1e9)):
        assert estimate(data) == expected
    crossed = PILOT.assign(old=PILOT.cell > 3, region=PILOT.cell % 4)
    assert estimate(crossed, ["old", "region"]) == expected


def test_a_negative_estimate_becomes_zero_with_a_warning():
    level = PILOT.assign(y=PILOT.y - PILOT.groupby("arm").y.transform("mean"))
    with pytest.warns(TrialWarning, match="'c' is negative"):
        assert estimate_model(level, "y", "arm", "cell").c == 0


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PILOT.drop(columns="cell"), "cells must name a column"),
        (PILOT.assign(y=PILOT.y.shift()), "outcome 'y' is missing"),
        (PILOT.assign(cell=PILOT.cell.shift()), "cells 'cell' is missing"),
        (PILOT.assign(cell=0), "at least two cells"),
        (PILOT.assign(arm="one"), "only one arm"),
        (PILOT.iloc[::3], "noise cannot be told"),
        (PILOT.assign(cell=PILOT.arm), "share too few arms"),
        (draw_pilot(np.kron(np.eye(2, dtype=int), np.full((3, 3), 2)), 0), "share too few arms"),
        (draw_pilot(np.full((4000, 2), 2), 0), "which is the limit"),
    ],
)
def test_bad_input_is_named(data, message):
    with pytest.raises(ValueError, match=message):
        estimate(data)
