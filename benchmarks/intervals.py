"""Do 95% intervals cover their targets, and how often is a gain claimed where there is none?

    python benchmarks/intervals.py fixed      # policies chosen in advance
    python benchmarks/intervals.py learned    # jafstats.fit with the pooled forest

Each finished repetition is appended to a file in --folder, so a stopped run resumes.
"""

import argparse
import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import joblib
import numpy as np
import pandas as pd

import jafstats
from jafstats._parallel import spread

COVARIATES = ["a", "b", "c"]
POPULATION_ROWS = 4000
TIE = 1e-12


@dataclass(frozen=True)
class Design:
    """Covariates are uniform on (−1, 1). Effects are in standard deviations of the noise.

    The last arm gains `heterogeneity` where a > 0 and loses it elsewhere; the first arm does the
    reverse. On average the last arm leads the first by `lead`.
    """

    chances: tuple[float, ...]
    heterogeneity: float
    lead: float = 0.2
    n_rows: int = 1000
    binary: bool = False
    group_size: int = 1
    weighted: bool = False

    @property
    def scale(self) -> float:
        return 0.3 if self.binary else 1.0

    @property
    def level(self) -> float:
        return 0.35 if self.binary else 3.0

    def effects(self, X: np.ndarray) -> np.ndarray:
        dose = np.linspace(-1, 1, len(self.chances))
        return self.scale * np.outer(self.heterogeneity * np.sign(X[:, 0]) + self.lead / 2, dose)

    def means(self, X: np.ndarray) -> np.ndarray:
        return self.level + self.scale * 0.5 * X[:, [1]] + self.effects(X)

    def value(self, X: np.ndarray, assigned: np.ndarray) -> float:
        """The true value, to which the baseline adds exactly `level`."""
        return self.level + float(self.effects(X)[np.arange(len(X)), assigned].mean())

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        X = rng.uniform(-1, 1, (self.n_rows, len(COVARIATES)))
        group = np.arange(self.n_rows) // self.group_size
        arm = rng.choice(len(self.chances), group[-1] + 1, p=self.chances)[group]
        mean = self.means(X)[np.arange(self.n_rows), arm]
        noise = rng.normal(size=self.n_rows)
        if self.group_size > 1:
            noise = 0.8 * noise + 0.6 * rng.normal(size=group[-1] + 1)[group]
        y = rng.binomial(1, mean) if self.binary else mean + noise
        weight = rng.uniform(0.2, 2, self.n_rows) if self.weighted else 1.0
        columns = {"y": y, "arm": arm, "p": np.array(self.chances)[arm], "group": group}
        return pd.DataFrame(X, columns=COVARIATES).assign(**columns, weight=weight)


def equal(n_arms: int) -> tuple[float, ...]:
    return (1 / n_arms,) * n_arms


DESIGNS = {
    "equal arms": Design(equal(10), 0.4),
    "unequal arms, weights": Design((0.4, 0.3, 0.1, 0.1, 0.1), 0.4, weighted=True),
    "0/1 outcome": Design(equal(4), 0.4, binary=True),
    "groups": Design(equal(4), 0.4, group_size=5),
    "no heterogeneity": Design(equal(4), 0.0, lead=0.3),
    "no effects at all": Design(equal(4), 0.0, lead=0.0),
}


def covers(estimate: jafstats.Estimate, target: float) -> bool:
    lower, upper = estimate.conf_int()
    return bool(lower - TIE <= target <= upper + TIE)


def fixed(design: Design, rng: np.random.Generator) -> dict[str, Any]:
    data, last = design.draw(rng), len(design.chances) - 1
    X = data[COVARIATES].to_numpy()
    trial = {"y": data.y, "treatment": data.arm, "sample_weight": data.weight, "groups": data.group}
    # A model that is wrong, as every real one is.
    modelled = pd.DataFrame(design.means(0.5 * X[:, [2, 1, 0]]))
    rule = np.where(data.a > 0, last, 0)
    target = design.level + design.scale * design.heterogeneity

    def value(assigned: Any, propensity: Any = data.p, **options: Any) -> jafstats.PolicyValue:
        return jafstats.policy_value(assigned, propensity=propensity, **trial, **options)

    robust, constant = value(rule, outcomes=modelled), value(last, outcomes=modelled)
    lottery = value({0: 0.5, last: 0.5}, outcomes=modelled)
    return {
        "inverse propensity": covers(value(rule, method="inverse_propensity"), target),
        "self-normalised": covers(value(rule), target),
        "observed shares": covers(value(rule, None, method="inverse_propensity"), target),
        "doubly robust": covers(robust, target),
        "randomised policy": covers(lottery, design.level),
        "difference": covers(
            robust - constant, target - design.level - design.scale * design.lead / 2
        ),
    }


class RecordedForest(jafstats.PooledAssignmentForest):  # type: ignore[name-defined]
    """Keeps every fit, since the target is the true value of the folds' own rules."""

    fits: ClassVar[list[Any]] = []

    def fit(self, *arguments: Any, **options: Any) -> Self:
        self.fits.append(super().fit(*arguments, **options))
        return self


def learned(design: Design, rng: np.random.Generator) -> dict[str, Any]:
    RecordedForest.fits.clear()
    with joblib.parallel_config(backend="sequential"), warnings.catch_warnings():
        warnings.simplefilter("ignore", jafstats.TrialWarning)
        results = jafstats.fit(
            "y ~ .", design.draw(rng), "arm", "p", "weight", "group",
            estimator=RecordedForest(n_jobs=1), random_state=int(rng.integers(2**31)),
        )  # fmt: skip
    X = rng.uniform(-1, 1, (POPULATION_ROWS, len(COVARIATES)))
    population, folds = pd.DataFrame(X, columns=COVARIATES), results.held_out.groupby("fold")
    rules = [design.value(X, fit.predict(population)) for fit in RecordedForest.fits[:-1]]
    arms = [design.value(X, np.full(len(X), arm)) for arm in folds["best_arm"].first()]
    rule, arm = (float(np.average(each, weights=folds.size())) for each in (rules, arms))
    gain, slope = results.gain_over_best_arm, results.calibration
    alike = design.heterogeneity == 0
    return {
        "learned rule": covers(results.value, rule),
        "best single arm": covers(results.best_arm_value, arm),
        "gain": covers(gain, rule - arm),
        "gain claimed, true gain ≤ 0": gain.conf_int()[0] > 0 if rule - arm <= TIE else None,
        "heterogeneity claimed, none": slope.estimate > 0 and slope.p_value < 0.1
        if alike
        else None,
    }


STUDIES: dict[str, tuple[Callable[..., dict[str, Any]], int]] = {
    "fixed": (fixed, 2000),
    "learned": (learned, 500),
}


def repeat(study: str, name: str, seed: int, repetition: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, list(DESIGNS).index(name), repetition])
    return {"design": name, "repetition": repetition} | STUDIES[study][0](DESIGNS[name], rng)


def run(study: str, n_repetitions: int, seed: int, folder: Path) -> pd.DataFrame:
    path = folder / f"coverage-{study}-{seed}.jsonl"
    folder.mkdir(parents=True, exist_ok=True)
    # What follows the last newline was cut short.
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    rows = [json.loads(line) for line in lines]
    done = {(row["design"], row["repetition"]) for row in rows}
    wanted = [(name, r) for r in range(n_repetitions) for name in DESIGNS if (name, r) not in done]
    with path.open("a", buffering=1, newline="\n") as file:
        file.truncate(sum(len(line) + 1 for line in lines))
        for row in spread(repeat, [(study, name, seed, r) for name, r in wanted], study, True):
            file.write(json.dumps(row) + "\n")
            rows.append(row)
    return pd.DataFrame(rows).query("repetition < @n_repetitions").drop(columns="repetition")


def rate(flags: pd.Series) -> str:
    """In percent, with its Monte Carlo standard error and, where some do not count, the number."""
    known = flags.dropna().astype(float)
    if known.empty:
        return "-"
    error = np.sqrt(known.mean() * (1 - known.mean()) / len(known))
    counted = f" of {len(known)}" if len(known) < len(flags) else ""
    return f"{100 * known.mean():.1f} ± {100 * error:.1f}{counted}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--repetitions", type=int, help="2,000 if fixed and 500 if learned")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--folder", type=Path, default=Path("build/coverage"))
    parser.add_argument("--jobs", type=int, default=1)
    asked = parser.parse_args()
    with joblib.parallel_config(n_jobs=asked.jobs):
        rows = run(
            asked.study, asked.repetitions or STUDIES[asked.study][1], asked.seed, asked.folder
        )
    print(rows.groupby("design", sort=False).agg(rate).to_string())


if __name__ == "__main__":
    main()
