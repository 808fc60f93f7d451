import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from jafstats.theory import NormalModel, simulate
from jafstats.theory._simulation import posterior_means

MODEL = NormalModel(a=1, b=4, c=0.5, d=2, sigma2=8, m=2)


@pytest.mark.parametrize("shape", [(4, 3), (1, 3), (4, 1)])
def test_posterior_means_match_dense_conditioning(shape):
    cell, arm = np.indices(shape).reshape(2, -1)
    same_cell, same_arm = cell == cell[:, None], arm == arm[:, None]
    prior = 1 + 4 * same_cell + 0.5 * same_arm + 2 * (same_cell & same_arm)
    observed = np.random.default_rng(0).normal(size=shape)
    expected = prior @ np.linalg.solve(prior + 4 * np.eye(len(cell)), observed.ravel())
    assert posterior_means(observed, MODEL).ravel() == pytest.approx(expected)


def test_standard_errors_match_the_spread_over_seeds():
    model = replace(MODEL, n_cells=4)
    runs = pd.concat([simulate(model, 5, 200, random_state=seed) for seed in range(200)])
    by_name = runs.drop("oracle_best_arm_probability").groupby(level=0)
    ratios = by_name["estimate"].std() / by_name["std_error"].mean()
    assert ratios.to_numpy() == pytest.approx(1, abs=0.2)  # four of its own standard errors


def test_the_seed_decides_the_result():
    first, again, other = (simulate(MODEL, 5, 100, random_state=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_memory_does_not_grow_with_the_repetitions():
    def peak(n_repetitions):
        tracemalloc.start()
        try:
            simulate(MODEL, 100, n_repetitions, random_state=0)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(20_000) < 1.2 * peak(2000)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="at most 4,000,000"):
        simulate(replace(MODEL, n_cells=10_000), 1000)
    with pytest.raises(ValueError, match="n_repetitions must be"):
        simulate(MODEL, 5, 1)
    with pytest.raises(TypeError, match="model must be"):
        simulate({"a": 1}, 5)
