import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from small_trials import step_trial

from jafstats import TrialWarning


def test_two_arms_and_one_covariate(make_forest):
    X, y, arm = step_trial(n_arms=2)
    assert make_forest().fit(X[:, :1], y, arm).predict([[-1], [1]]).tolist() == [0, 1]


def test_ten_rows_and_four_arms(make_forest):
    X, y, arm = step_trial(n=10, n_arms=4)
    with (
        pytest.warns(TrialWarning, match="No tree"),
        pytest.warns(TrialWarning, match="fewer than 5"),
    ):
        forest = make_forest().fit(X, y, arm)
    assert np.isfinite(forest.predict_outcomes(X)).all()


def test_an_arm_with_one_row(make_forest):
    X, y, arm = step_trial()
    arm[0] = 7
    with pytest.warns(TrialWarning, match="arms 7 have fewer") as caught:
        forest = make_forest().fit(X, y, arm)
    assert caught[0].filename == __file__
    assert np.isfinite(forest.predict_outcomes(X)).all()


def test_constant_covariates_give_the_best_single_arm(make_forest):
    _, y, arm = step_trial()
    X = np.column_stack([np.ones(400), np.full(400, np.nan)])
    with pytest.warns(TrialWarning, match="No tree"):
        forest = make_forest().fit(X, y + 2 * (arm == 1), arm)
    assert set(forest.predict(X)) == {1}


def test_constant_y_is_predicted_exactly_and_the_first_arm_wins_the_tie(make_forest):
    X, _, arm = step_trial()
    with pytest.warns(TrialWarning, match="No tree"):
        forest = make_forest().fit(X, np.full(400, 0.1), arm)
    assert (forest.predict_outcomes(X) == 0.1).all()
    assert set(forest.predict(X)) == {0}


def test_rare_events_stay_on_their_scale(make_forest):
    X, _, arm = step_trial(n=2000)
    outcomes = make_forest().fit(X, np.arange(2000) < 6, arm).predict_outcomes(X)
    assert outcomes.mean() == pytest.approx(0.003, abs=0.002)


def test_an_outcome_without_noise_is_recovered(make_forest):
    X, _, arm = step_trial(n=1200)
    X = np.sign(X)
    forest = make_forest(control=0).fit(X, 3 * X[:, 1] + X[:, 0] * arm, arm)
    np.testing.assert_allclose(forest.predict_effects(X), np.outer(X[:, 0], [0, 1, 2]), atol=0.25)


def test_a_rare_indicator_can_decide_the_assignment(make_forest):
    rng = np.random.default_rng(0)
    X, arm = (np.arange(30_000) < 60)[:, None], np.arange(30_000) % 2
    y = arm * np.where(X[:, 0], 5, -0.5) + rng.normal(size=30_000)
    assert make_forest().fit(X, y, arm).predict([[0], [1]]).tolist() == [0, 1]


@settings(
    derandomize=True,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(2, 60),
    n_arms=st.integers(2, 4),
    n_groups=st.integers(2, 60),
)
def test_any_tiny_trial_gives_finite_estimates(make_forest, seed, n, n_arms, n_groups):
    rng = np.random.default_rng(seed)
    X = rng.choice([0, 1, 2.5, np.nan], (n, 2))
    y, weight = rng.choice([0, 1, rng.normal()], n), 10 ** rng.uniform(-6, 6, n)
    with warnings.catch_warnings(action="ignore", category=TrialWarning):
        forest = make_forest().fit(
            X, y, np.arange(n) % n_arms, None, weight, np.arange(n) % n_groups
        )
    assert np.isfinite(forest.predict_outcomes(X)).all()
