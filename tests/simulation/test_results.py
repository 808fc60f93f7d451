import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from jafstats.simulation import StudyResults

MANY, FEW = [1.0, 4.0, 2.0, 8.0, 5.0], [0.5, 1.0, 3.0]


@pytest.fixture
def results():
    rows = [
        ("$a_1$", repetition, method, value, value / 10, 100)
        for method, values in {"many": MANY, "few": FEW}.items()
        for repetition, value in enumerate(values)
    ]
    columns = ["setting", "repetition", "method", "value", "best_arm_rate", "n_test_rows"]
    return StudyResults(pd.DataFrame(rows, columns=columns), pd.DataFrame())


def test_the_summary_has_means_errors_and_counts(results):
    row = results.summary("best_arm_rate").loc[("$a_1$", "many")]
    assert row.tolist() == pytest.approx([0.4, stats.sem(MANY) / 10, 5, 100])
    assert "4.00" in repr(results)


def test_differences_are_paired_on_the_shared_trials(results):
    row = results.difference("many", "few", alpha=0.1).loc["$a_1$"]
    interval = stats.ttest_rel(MANY[:3], FEW).confidence_interval(0.9)
    assert [row["lower"], row["upper"], row["n_repetitions"]] == pytest.approx([*interval, 3])


def test_boxes_stand_at_the_medians_in_the_given_order(results):
    ax = results.plot("$a_1$", methods=["few", "many"], ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    medians = [line.get_xydata().mean(axis=0) for line in ax.lines if line.get_linewidth() == 1.5]
    np.testing.assert_allclose(medians, [[1, 0], [4, 1]])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["few", "many"]


def test_unknown_names_are_refused(results, tmp_path):
    with pytest.raises(ValueError, match="method must be one of 'many', 'few'"):
        results.difference("many", "none")
    with pytest.raises(ValueError, match="measure must be one of"):
        results.summary("rate")
    with pytest.raises(FileNotFoundError, match="no results file"):
        StudyResults.read(tmp_path / "none.csv")
