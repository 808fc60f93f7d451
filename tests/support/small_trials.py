"""Small seeded trials, and forests that fit them in a moment."""

from functools import partial

import numpy as np
import pandas as pd
from naive_forest import NaiveTrial

from jafstats import JointAssignmentForest, PooledAssignmentForest
from jafstats._forests.tree_data import by_arm
from jafstats._inputs.training import read_training

NEVER_STOP = np.zeros(1, dtype=np.uint8)
QUICK_FORESTS = {
    "joint": partial(JointAssignmentForest, n_estimators=24, n_jobs=1, random_state=0),
    "pooled": partial(PooledAssignmentForest, n_jobs=1, random_state=0),
}


def step_trial(n=400, n_arms=3, seed=0, noise=1.0):
    """(X, y, arm): the last arm is best where x0 > 0, and the first elsewhere."""
    rng = np.random.default_rng(seed)
    X, arm = rng.normal(size=(n, 3)), rng.permutation(n) % n_arms
    effect = np.sign(X[:, 0]) * np.linspace(-1, 1, n_arms)[arm]
    return X, X[:, 1] + effect + noise * rng.normal(size=n), arm


def mixed_trial(n=300, seed=0):
    """(X, y, arm) with text arms, and covariates of every kind, some of them missing."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.integers(20, 70, n),
            "income": np.where(rng.random(n) < 0.2, np.nan, rng.lognormal(size=n)),
            "region": rng.choice(np.array(["north", "south", "east", None]), n),
            "member": rng.random(n) < 0.5,
            "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, n), "D"),
        }
    )
    arm = rng.choice(["call", "control", "letter"], n)
    effect = (arm == "call") * 2 * (X["region"] == "south") + (arm == "letter") * (
        X["age"] - 45
    ) / 15
    return X, (effect + rng.normal(size=n)).to_numpy(), arm


def core_trial(seed, n=90, n_arms=4, *, weighted=False, discrete=False, groups=None):
    """The same random data for the core and for the naive reference."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.normal(size=n).round(1), rng.integers(0, 6, (n, 2))])
    X[rng.random(n) < 0.2, 2] = np.nan
    arm = rng.permutation(n) % n_arms
    y = np.sign(X[:, 0]) * (arm % 2) + rng.normal(size=n)
    y = (y > 0.3) - 0.4 if discrete else y
    propensity = rng.uniform(0.7, 1.3, n) / n_arms if weighted else None
    weight = rng.uniform(0.2, 3, n) if weighted else None
    training = read_training(X, y, arm, propensity, weight, groups)
    trial = training.trial
    return by_arm(training, y), NaiveTrial(training.codes, y, arm, trial.propensity, trial.weight)
