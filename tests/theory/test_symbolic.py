from dataclasses import asdict

import pytest
import sympy as sp

from jafstats.theory import NormalModel, derive
from jafstats.theory._symbolic import K, a, b, baseline_is_best, c, d, m, sigma2


@pytest.mark.parametrize("n_cells", [None, 1, 2, 30])
def test_the_derived_formulas_match_the_closed_forms(n_cells):
    model = NormalModel(1.3, 3.7, 0.6, 2.2, 7.1, 1.9, n_cells)
    values = asdict(model) | {"N": n_cells}
    formulas = derive(finite=n_cells is not None)
    for name in ("utility_recovery_ratio", "separate_prediction_ratio", "posterior_variance"):
        formula = formulas[name]
        number = formula.xreplace({symbol: values[symbol.name] for symbol in formula.free_symbols})
        assert float(number) == pytest.approx(getattr(model, name)(), rel=1e-12)


def test_the_loss_of_separate_prediction_factors():
    loss = sp.factor(1 - derive()["separate_prediction_ratio"] ** 2)
    assert sp.numer(loss) == b**2 * c * m * sigma2**2


def test_the_level_carries_the_number_of_arms():
    within = (K + 1) * b + d
    expected = (K + 1) * a + c + within**2 / (within + sigma2 / m)
    assert sp.cancel(derive()["level_variance"] - expected) == 0


@pytest.mark.parametrize("power", [0, 1, 2, 3])
def test_only_squared_weights_give_the_best_baseline(power):
    assert baseline_is_best(2, power) == (power == 2)
