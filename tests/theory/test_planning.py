from dataclasses import replace

import numpy as np
import pytest

from jafstats.theory import NormalModel, expected_maximum, plan_arms, plan_sample_size, simulate

MODEL = NormalModel(a=0, b=4, c=0.05, d=0.2, sigma2=25, n_cells=8)


@pytest.mark.parametrize(("c", "d"), [(0.05, 0.2), (0.5, 0), (0, 0.01), (0.4, 1.0), (9, 90)])
@pytest.mark.parametrize("n_rows", [16, 500, 20_000])
def test_the_best_number_of_arms_matches_a_full_search(c, d, n_rows):
    n_arms = np.arange(2, n_rows // 8 + 1)
    total = d + 25 * n_arms * 8 / n_rows
    explained = (c + d / 8) ** 2 / (c + total / 8) + 7 / 8 * d**2 / total
    gains = np.sqrt(explained) * expected_maximum(n_arms)
    plan = plan_arms(replace(MODEL, c=c, d=d), n_rows)
    assert plan.n_arms == n_arms[gains.argmax()]
    assert plan.gain == pytest.approx(gains.max())
    assert plan.model.m >= 1


def test_a_simulated_trial_gains_what_was_planned():
    plan = plan_arms(MODEL, 5000)
    table = simulate(plan.model, plan.n_arms, 4000, random_state=0)
    for name, planned in (("joint_utility", plan.gain), ("utility_recovery_ratio", plan.share)):
        estimate, error = table.loc[name]
        assert estimate == pytest.approx(planned, abs=4 * error)


def test_max_arms_caps_the_plan():
    assert plan_arms(MODEL, 5000).n_arms > plan_arms(MODEL, 5000, max_arms=4).n_arms == 4


@pytest.mark.parametrize("share", [0.5, 0.9, 0.999])
def test_the_sample_size_is_the_smallest_that_suffices(share):
    plan = plan_sample_size(MODEL, 20, share)
    one_fewer = replace(MODEL, m=(plan.n_rows - 1) / 160)
    assert one_fewer.utility_recovery_ratio() < share <= plan.share


def test_an_easy_share_still_takes_a_row_for_each_arm_and_cell():
    assert plan_sample_size(MODEL, 20, 0.01).n_rows == 160


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plan_arms(replace(MODEL, n_cells=None), 5000), "needs a model with n_cells"),
        (lambda: plan_arms(replace(MODEL, c=0, d=0), 5000), "c = d = 0"),
        (lambda: plan_arms(MODEL, 15), "need 16 rows"),
        (lambda: plan_sample_size(MODEL, 20, 1), "share must be"),
        (lambda: plan_sample_size(MODEL, 20, 1 - 1e-12), "needs more than"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
