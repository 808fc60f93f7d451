import subprocess
import sys

import pytest

from jafstats.theory import NormalModel, verify
from jafstats.theory.__main__ import main


@pytest.mark.parametrize(
    "model",
    [
        NormalModel(5, 20, 0.5, 0.3, 8, 1, n_cells=3),
        NormalModel(0, 4, 0, 2, 8, 2),
        NormalModel(1, 4, 0.5, 0, 0, 2, n_cells=1),
    ],
)
def test_every_claim_holds(model):
    table = verify(model, n_arms=8, n_repetitions=50_000, random_state=0)
    assert list(table.index[~table["holds"]]) == []
    assert set(table["method"]) == {"simulation", "quadrature", "algebra"}


@pytest.mark.parametrize("d", ["2", "0.5"], ids=["imaginary root", "real root"])
def test_the_misprinted_formulas_fail(d, capsys):
    assert main(["--as-printed", "--d", d, "--n-arms", "5", "--n-repetitions", "20000"]) == 1
    failed = [line for line in capsys.readouterr().out.splitlines() if line.endswith("FAILS")]
    assert [line.split("  ")[0] for line in failed] == [
        "Limit: utility recovery ratio",
        "Limit: posterior variance",
    ]


def test_the_command_succeeds_and_reads_its_flags(capsys):
    assert main(["--b", "9", "--n-cells", "4", "--n-repetitions", "2000", "--seed", "3"]) == 0
    printed = capsys.readouterr().out
    assert "b=9.0" in printed
    assert "N = 4: joint utility" in printed


def test_the_command_explains_bad_flags(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--c", "0", "--d", "0"])
    assert "c = d = 0" in capsys.readouterr().err


def test_importing_loads_neither_the_core_nor_heavy_libraries():
    code = "import sys, jafstats.theory; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"jafstats._core", "sklearn", "sympy", "statsmodels", "matplotlib"}
