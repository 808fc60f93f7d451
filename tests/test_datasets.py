import numpy as np
import pytest

from jafstats.datasets import make_paper_trial


def test_the_design_has_the_values_that_the_paper_states():
    trial = make_paper_trial(200_000, 10, effect=20, noise=10, random_state=0)
    best = np.where(trial.X[:, 2] > 0, 9, 1)
    assert trial.value(best) == pytest.approx(20, abs=0.3)
    assert trial.value(np.zeros(200_000)) == pytest.approx(-10, abs=0.3)
    assert trial.means[:, 1:].mean() == pytest.approx(0, abs=0.3)
    assert trial.share_of_oracle_gain(best) == pytest.approx(1)
    assert np.std(trial.y - trial.means[range(200_000), trial.treatment]) == pytest.approx(
        10, abs=0.1
    )


def test_the_means_follow_the_papers_formula():
    trial = make_paper_trial(50, 6, effect=3, random_state=1)
    (x1, x2, x3), T, K = trial.X.T[:, :, None], np.arange(6), 5
    expected = (
        10 + 20 * (x1 > 0) - 20 * (x2 > 0) - 40 * ((x1 > 0) & (x2 > 0))
        + 3 * (2 * (x3 > 0) - 1) * (2 * T - K - 1) / (K - 1) * (T > 0)
        - 10 * x1**2 * (T == 0)
    )  # fmt: skip
    np.testing.assert_allclose(trial.means, expected, atol=1e-12)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="n_arms must be a whole number from 3"):
        make_paper_trial(n_arms=2)
    with pytest.raises(ValueError, match="assigned must hold 20 arms"):
        make_paper_trial(20).value(np.full(20, -1))
