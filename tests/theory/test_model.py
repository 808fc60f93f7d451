import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jafstats.theory import NormalModel, expected_at_argmax, expected_maximum

MODEL = NormalModel(a=1, b=4, c=0.5, d=2, sigma2=8, m=2)
VARIANCES = ("a", "b", "c", "d", "sigma2")


def test_reference_values():
    assert MODEL.utility_recovery_ratio() == pytest.approx(0.683130, abs=1e-6)
    assert MODEL.separate_prediction_ratio() == pytest.approx(0.965016, abs=1e-6)
    assert MODEL.posterior_variance() == pytest.approx(4 / 3)
    assert MODEL.best_arm_probability([2, 10, 50, 1000, 100_000]) == pytest.approx(
        [0.73938, 0.41277, 0.25515, 0.11850, 0.04164], abs=1e-5
    )


def test_the_oracle_and_the_random_rule():
    assert MODEL.expected_utility(2, "oracle") == pytest.approx(math.sqrt(2.5 / math.pi))
    assert MODEL.expected_utility(7, "random") == 0
    assert MODEL.best_arm_probability([2, 10**6], "oracle") == pytest.approx([1, 1], abs=1e-9)
    assert MODEL.best_arm_probability([2, 10**6], "random") == pytest.approx([0.5, 1e-6], rel=1e-8)


def test_results_take_the_shape_of_n_arms():
    assert type(MODEL.best_arm_probability(50.0)) is float
    assert MODEL.expected_utility([[2, 3], [4, 5]]).shape == (2, 2)
    assert MODEL.best_arm_probability([]).shape == (0,)


@pytest.mark.parametrize(
    ("changes", "recovery", "separate"),
    [
        ({"sigma2": 0}, 1, 1),
        ({"sigma2": 0, "d": 0, "b": 0}, 1, 1),
        ({"sigma2": 0, "d": 0, "n_cells": 3}, 1, 1),
        ({"b": 0}, math.sqrt(7 / 15), 1),
        ({"c": 0}, math.sqrt(1 / 3), 1),
        ({"d": 0}, 1, math.sqrt(1 / 3)),
        ({"sigma2": 1e200}, math.sqrt(0.2), 1),
        ({"sigma2": 1e200, "c": 0}, 0, 1),
        ({"n_cells": 1}, math.sqrt(2.5 / 6.5), 1),
    ],
)
def test_edge_cases_give_their_limits(changes, recovery, separate):
    model = replace(MODEL, **changes)
    assert model.utility_recovery_ratio() == pytest.approx(recovery)
    assert model.separate_prediction_ratio() == pytest.approx(separate)


def test_equal_arms_have_no_gain_and_no_ratio():
    model = replace(MODEL, c=0, d=0)
    assert model.expected_utility(5) == model.posterior_variance() == 0
    for method in (model.utility_recovery_ratio, model.separate_prediction_ratio):
        with pytest.raises(ValueError, match="c = d = 0"):
            method()
    with pytest.raises(ValueError, match="c = d = 0"):
        model.best_arm_probability(5)


def test_finite_cells_approach_the_limit_as_one_over_their_number():
    for ratio in (NormalModel.utility_recovery_ratio, NormalModel.separate_prediction_ratio):
        far, near = (ratio(MODEL) - ratio(replace(MODEL, n_cells=n)) for n in (10**4, 10**5))
        assert far / near == pytest.approx(10, rel=0.01)


variance = st.just(0.0) | st.floats(1e-3, 1e3)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.builds(
        NormalModel, *[variance] * 5, st.floats(0.1, 100), st.none() | st.integers(1, 1000)
    ).filter(lambda model: model.c + model.d > 0),
    st.sampled_from([1e-150, 1e150]),
)
def test_joint_is_best_in_any_units_and_more_rows_help(model, scale):
    joint, separate = model.utility_recovery_ratio(), model.utility_recovery_ratio("separate")
    assert 0 < separate <= joint + 1e-12
    assert replace(model, m=2 * model.m).utility_recovery_ratio() >= joint - 1e-12
    rescaled = replace(model, **{name: scale * getattr(model, name) for name in VARIANCES})
    assert rescaled.utility_recovery_ratio("separate") == pytest.approx(separate)


def test_expected_maximum_against_exact_values():
    exact = np.array([1, 1.5, 6 / math.pi * math.atan(math.sqrt(2))]) / math.sqrt(math.pi)
    assert expected_maximum([2, 3, 4]) == pytest.approx(exact, abs=1e-10)


def test_the_lemma_against_simulation():
    pairs = np.random.default_rng(0).multivariate_normal([0, 0], [[2, -1], [-1, 3]], (40_000, 6))
    picked = pairs[np.arange(len(pairs)), pairs[..., 0].argmax(axis=1), 1]
    assert expected_at_argmax(6, 2, -1) == pytest.approx(picked.mean(), abs=4 * picked.std() / 200)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: replace(MODEL, b=-1), ValueError, "b must be"),
        (lambda: replace(MODEL, sigma2=math.nan), ValueError, "sigma2 must be"),
        (lambda: replace(MODEL, c="1"), TypeError, "c must be"),
        (lambda: replace(MODEL, m=0), ValueError, "m, the rows"),
        (lambda: replace(MODEL, n_cells=2.5), ValueError, "n_cells must be"),
        (lambda: MODEL.best_arm_probability([2, 1]), ValueError, "n_arms must be"),
        (lambda: MODEL.expected_utility("5"), TypeError, "n_arms must be"),
        (lambda: MODEL.expected_utility(5, "best"), ValueError, "rule must be"),
        (lambda: expected_at_argmax(5, 0, 1), ValueError, "variance must be"),
        (lambda: expected_at_argmax(5, 1, math.inf), ValueError, "covariance must be"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
