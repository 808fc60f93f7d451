"""How fast are the forests? Run it on an otherwise idle machine.

    python benchmarks/speed.py [peers] [arms] [threads] [latency] [core] [scale]

`peers` uses grf and rjaf through jafstats.r_bridge, and EconML; it says which of them are lacking.
"""

import argparse
import multiprocessing
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor

from jafstats import JointAssignmentForest, PooledAssignmentForest, r_bridge
from jafstats._core.growing import grow_trees
from jafstats._core.layout import Growth, draw_seeds
from jafstats._forests.tree_data import by_arm
from jafstats._inputs.training import read_training
from jafstats.datasets import make_paper_trial

THREADS = 2
COMMON = {"n_jobs": THREADS, "random_state": 0}
OURS = {
    "joint": partial(JointAssignmentForest, progress=False, **COMMON),
    "pooled": partial(PooledAssignmentForest, progress=False, **COMMON),
}


class Problem:
    """The paper's design, padded with irrelevant covariates, and 10,000 new rows."""

    def __init__(self, n_rows: int = 5000, n_covariates: int = 3, n_arms: int = 50) -> None:
        rng = np.random.default_rng(0)
        trial, self.new = (make_paper_trial(n, n_arms, random_state=rng) for n in (n_rows, 10_000))
        self.y, self.arm, self.propensity = trial.y, trial.treatment, trial.propensity
        self.X, self.X_new = (
            np.hstack([X, rng.normal(size=(len(X), n_covariates - 3))])
            for X in (trial.X, self.new.X)
        )

    def solve(self, forest: Any) -> np.ndarray:
        return forest.fit(self.X, self.y, self.arm, self.propensity).predict(self.X_new)


def seconds(task: Callable[[], Any], repeats: int = 7) -> float:
    """The median of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        task()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peers() -> None:
    problem = Problem()

    def plain_forest() -> None:
        forest = RandomForestRegressor(1000, max_samples=0.5, min_samples_leaf=5, **COMMON)
        forest.fit(problem.X, problem.y).predict(problem.X_new)

    def policy_forest() -> None:
        from econml.policy import DRPolicyForest

        # Its default nuisance models run a search, which would take most of the time.
        forest = DRPolicyForest(
            model_regression=HistGradientBoostingRegressor(random_state=0),
            model_propensity=DummyClassifier(),
            n_estimators=1000,
            **COMMON,
        )
        forest.fit(problem.y, problem.arm, X=problem.X).predict(problem.X_new)

    ours = {name: seconds(partial(problem.solve, make())) for name, make in OURS.items()}
    print(", ".join(f"{name} {taken:.3f} s" for name, taken in ours.items()))
    theirs = {
        "scikit-learn's random forest": (plain_forest, 3),
        "EconML's DRPolicyForest": (policy_forest, 1),
        "grf": (partial(problem.solve, r_bridge.MultiArmCausalForest(**COMMON)), 1),
        "rjaf, defaults": (partial(problem.solve, r_bridge.RjafForest(**COMMON)), 1),
    }
    for name, (task, repeats) in theirs.items():
        try:
            if name.startswith(("grf", "rjaf")):
                task.args[0].check_available()  # starts R before the clock does
            taken = seconds(task, repeats)
        except ImportError as error:
            print(f"{name}: not run. {error}")
            continue
        ratios = ", ".join(f"{taken / ours[forest]:.1f} × {forest}" for forest in ours)
        print(f"{name}: {taken:.2f} s, {ratios}", flush=True)


def arms() -> None:
    for name, make in OURS.items():
        for n_arms in (10, 100):
            forest = make()
            taken = seconds(partial(Problem(n_arms=n_arms).solve, forest), 5)
            print(f"{name}, {n_arms} arms: {taken:.3f} s, {megabytes(forest):.2f} MB")


def threads() -> None:
    cases = [
        ("joint", 5000, 7),
        ("pooled", 5000, 21),
        ("pooled", 20_000, 7),
        ("pooled", 100_000, 5),
    ]
    for name, n_rows, repeats in cases:
        problem = Problem(n_rows)
        tasks = [partial(problem.solve, OURS[name](n_jobs=n)) for n in (1, 2)]
        # In turns, so that a drift in the machine's speed falls on both.
        one, two = np.median([[seconds(task, 1) for task in tasks] for _ in range(repeats)], axis=0)
        print(f"{name}, {n_rows:,} rows: {one:.3f} s on one, {two:.3f} s on two, {one / two:.2f} ×")


def latency() -> None:
    problem = Problem()
    for name, make in OURS.items():
        problem.solve(forest := make())
        taken = seconds(partial(forest.predict, problem.X_new[:1]), 200)
        print(f"{name}, one row: {1000 * taken:.2f} ms")
    for code in ("pass", "import jafstats", "from jafstats import PooledAssignmentForest"):
        start = partial(subprocess.run, [sys.executable, "-P", "-c", code], check=True)
        print(f"python -c {code!r}: {seconds(start, 5):.3f} s")


def core() -> None:
    """One level of one covariate, on one thread, beside NumPy's histogram of the same rows."""
    n_covariates, n_trees, stop = 20, 50, np.zeros(1, np.uint8)
    for n_rows in (5000, 100_000):
        problem = Problem(n_rows, n_covariates)
        training = read_training(problem.X, problem.y, problem.arm, None, None, None)
        data = by_arm(training, problem.y / problem.y.std())
        seeds = draw_seeds(np.random.default_rng(0), n_trees)
        cell = data.codes[0].astype(np.intp) * data.n_arms + data.arm
        histogram = seconds(partial(np.bincount, cell, data.outcome), 50) / n_rows
        print(f"{n_rows:,} rows, numpy.bincount: {1e9 * histogram:.1f} ns a row")
        for criterion in ("evidence", "N", "P"):
            growth = Growth(criterion, 0.5, 5, n_covariates, data.n_arms, 3.0, max_depth=1)
            taken = seconds(partial(grow_trees, data, growth, seeds, stop), 3)
            steps = n_trees * n_covariates * n_rows / 2
            print(f"{n_rows:,} rows, criterion {criterion}: {1e9 * taken / steps:.1f} ns a row")


def scale() -> None:
    cases = [
        ("pooled", (100_000, 20, 50), {}),
        ("pooled", (1_000_000, 20, 50), {}),
        ("joint", (1_000_000, 20, 50), {}),
        ("joint", (1_000_000, 20, 50), {"n_estimators": 50}),
        *((name, shape, {}) for shape in ((50_000, 3, 1000), (5000, 500, 50)) for name in OURS),
    ]
    for name, shape, options in cases:
        # A process of its own, so that the peak of memory is this case's. A spawned one would
        # inherit its parent's peak.
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
            outcome = process.submit(run_alone, name, shape, options).result()
        print(f"{name} {options or ''}, (rows, covariates, arms) = {shape}: {outcome}", flush=True)


def run_alone(name: str, shape: tuple[int, int, int], options: dict) -> str:
    problem, forest, start = Problem(*shape), OURS[name](**options), time.perf_counter()
    try:
        score = problem.new.share_of_oracle_gain(problem.solve(forest))
    except ValueError as error:
        return f"refused after {time.perf_counter() - start:.1f} s. {error}"
    taken = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    report = (
        f"{taken:.1f} s, peak {peak:.2f} GiB, {megabytes(forest):.1f} MB saved, score {score:.3f}"
    )
    if shape[0] == 1_000_000:
        report += f"; assigning all rows {seconds(partial(forest.predict, problem.X), 1):.1f} s"
        tracemalloc.start()
        forest.predict(problem.X)
        report += f", {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
    return report


def megabytes(forest: Any) -> float:
    with tempfile.TemporaryDirectory() as folder:
        forest.save(path := Path(folder, "model"))
        return path.stat().st_size / 1e6


PARTS = {part.__name__: part for part in (peers, arms, threads, latency, core, scale)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    for chosen in parser.parse_args().parts or PARTS:
        print(f"\n{chosen}")
        PARTS[chosen]()
