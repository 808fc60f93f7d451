import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import ParameterGrid
from small_trials import QUICK_FORESTS, step_trial

from jafstats import tune
from jafstats._joint import fit, tuning

make_forest = QUICK_FORESTS["joint"]
TRIAL = step_trial(n=900)


@pytest.mark.parametrize("maximize", [True, False])
def test_the_candidate_that_can_personalise_wins_with_about_its_true_value(maximize):
    forest = make_forest(maximize=maximize)
    result = tune(forest, *TRIAL, grid={"min_leaf_size": [900, 5]}, n_folds=3)
    assert result.best_params == {"min_leaf_size": 5}
    assert not hasattr(forest, "arms_")
    best, worst = result.table.itertuples()
    assert abs(best.value - (1 if maximize else -1)) < 3 * best.std_error < 0.3
    assert abs(worst.value) < 3 * worst.std_error
    expected = make_forest(maximize=maximize).fit(*TRIAL).predict_outcomes(TRIAL[0])
    np.testing.assert_array_equal(result.forest.predict_outcomes(TRIAL[0]), expected)


@pytest.mark.parametrize(("n_arm_clusters", "n_growths"), [(None, 3), (2, 9)])
def test_trees_are_reused_across_leaf_shrinkage_without_changing_a_value(
    monkeypatch, n_arm_clusters, n_growths
):
    forest, growths, grow = make_forest(n_arm_clusters=n_arm_clusters), [], fit.JointFit.__init__

    def values(shrinkages):
        table = tune(forest, *TRIAL, grid={"leaf_shrinkage": shrinkages}, n_folds=3).table
        return table.set_index("leaf_shrinkage")["value"].sort_index()

    separately = pd.concat([values([shrinkage]) for shrinkage in (0, 1, 50)])
    monkeypatch.setattr(fit.JointFit, "__init__", lambda *given: growths.append(grow(*given)))
    pd.testing.assert_series_equal(values([0, 1, 50]), separately)
    assert len(growths) == n_growths + 1  # and the final fit


def test_the_default_grid_is_the_papers_and_halving_narrows_it():
    table = tune(
        make_forest(n_estimators=9, baseline="none"), *step_trial(n=150), n_folds=2, halving=True
    ).table
    assert len(table) == len(ParameterGrid(tuning.PAPER_GRID)) == 2 * 3**4
    assert table["round"].value_counts().to_dict() == {1: 108, 2: 36, 3: 18}
    assert table.loc[0, "value"] == table.query("round == 3")["value"].max()


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"min_leaf": [1]}, "min_leaf"),
        ({"subsample": [0.5, 2]}, "subsample"),
        ({"maximize": [True]}, "maximize"),
    ],
)
def test_a_bad_grid_is_refused(grid, message):
    with pytest.raises(ValueError, match=message):
        tune(make_forest(), *TRIAL, grid=grid)
