import sys
from dataclasses import replace

import numpy as np
import pytest

from jafstats import theory

Figure = pytest.importorskip("matplotlib.figure", reason="the plot extra is lacking").Figure
MODEL = theory.NormalModel(a=1, b=4, c=0.5, d=2, sigma2=8, m=2, n_cells=10)


def curves(ax):
    return {line.get_label(): line.get_data() for line in ax.get_legend_handles_labels()[0]}


@pytest.mark.parametrize(
    ("plot", "rules"),
    [
        (theory.plot_best_arm_probability, ["joint", "separate", "random"]),
        (theory.plot_recovered_utility, ["oracle", "joint", "separate"]),
        (theory.plot_separate_cost, ["separate"]),
    ],
)
def test_simulated_points_lie_on_their_curves(plot, rules):
    ax = Figure().subplots()
    assert plot(MODEL, 30, random_state=0, ax=ax) is ax
    assert list(curves(ax)) == rules
    for curve, (points, _, (bars,)) in zip(curves(ax).values(), ax.containers, strict=True):
        x, y = np.array(points.get_data(), dtype=float)
        widths = np.ptp(np.array(bars.get_segments())[:, :, 1], axis=1)
        assert (abs(y - np.interp(x, *curve)) <= widths).all()


def test_a_fixed_number_of_rows_peaks_at_the_plan():
    model = replace(MODEL, sigma2=400)
    ax = theory.plot_recovered_utility(model, n_rows=500, random_state=0, ax=Figure().subplots())
    n_arms, gains = curves(ax)["joint"]
    assert n_arms[-1] == 50
    assert n_arms[np.argmax(gains)] == theory.plan_arms(model, 500).n_arms < 50


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"jafstats\[plot\]"):
        theory.plot_separate_cost(MODEL)
