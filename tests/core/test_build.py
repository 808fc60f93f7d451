import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from small_trials import NEVER_STOP, core_trial

import jafstats
from jafstats._core.growing import grow_trees
from jafstats._core.layout import Growth


@pytest.mark.skipif(
    os.environ.get("JAFSTATS_BOUNDS_CHECKS") != "1", reason="needs a core built with bounds checks"
)
def test_the_checked_build_reports_a_read_out_of_bounds(monkeypatch):
    data, reports = core_trial(0)[0], []
    monkeypatch.setattr(sys, "unraisablehook", reports.append)
    short = replace(data, unit_weight=data.unit_weight[:10])
    grow_trees(short, Growth("N", 0.5, 20, 3, 4), np.ones(1, np.uint64), NEVER_STOP)
    assert {report.exc_type for report in reports} == {IndexError}


def test_an_uncompiled_checkout_says_what_to_do(tmp_path):
    shutil.copytree(
        Path(jafstats.__file__).parent,
        tmp_path / "jafstats",
        ignore=shutil.ignore_patterns("*.so", "*.pyd", "__pycache__"),
    )
    command = [sys.executable, "-c", "from jafstats import PooledAssignmentForest"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "pip install -e ." in done.stderr
