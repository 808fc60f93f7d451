"""Simulated many-arm trials whose true conditional means are known.

``draw(name, rep)`` returns the same trial on every machine. An assignment rule is
scored by ``share_of_oracle_gain``: 0 is uniform random assignment, 1 is the oracle.
Arms are numbered 0..K, with 0 the control. A method must not read anything into
the numbering: arms are labels.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

N_TEST = 2000


@dataclass(frozen=True)
class Design:
    means: Callable[[np.ndarray], np.ndarray]  # (n, d) covariates -> (n, arms) means
    n_features: int
    noise_sd: float | None  # None: the means are probabilities of a 0/1 outcome
    n: int = 5000
    control_share: float | None = None  # None: all arms equally likely
    noise_df: float | None = None  # Student t noise; None: Normal
    arm_shares: np.ndarray | None = None  # proportional to the arms' probabilities


@dataclass(frozen=True)
class Trial:
    X: np.ndarray
    arm: np.ndarray
    y: np.ndarray
    propensity: np.ndarray  # one design probability per arm
    X_test: np.ndarray
    means_test: np.ndarray


def baseline(X: np.ndarray) -> np.ndarray:
    return 2 * np.sin(X[:, [0]]) + X[:, [1]] * (X[:, [2]] > 0)


def paper(K: int, gamma: float, sigma: float, rng: np.random.Generator) -> Design:
    """Ladhania, Spiess, Ungar and Wu (2023), section 4.1."""
    k = np.arange(K + 1)

    def means(X: np.ndarray) -> np.ndarray:
        x1, x2, x3 = (X[:, [j]] for j in range(3))
        common = 10 + 20 * (x1 > 0) - 20 * (x2 > 0) - 40 * ((x1 > 0) & (x2 > 0))
        slope = (2 * k - K - 1) / (K - 1) * (k > 0)
        return common + gamma * (2 * (x3 > 0) - 1) * slope - 10 * x1**2 * (k == 0)

    return Design(means, 3, sigma)


def grouped(rng: np.random.Generator) -> Design:
    """29 treated arms in four families; each family suits a different kind of unit."""
    family, level = rng.permutation(np.arange(29) % 4), rng.normal(0, 0.25, 29)

    def means(X: np.ndarray) -> np.ndarray:
        fit = [np.sign(X[:, 3]), -np.sign(X[:, 3]), 1.5 * (X[:, 4] > 0.5), np.tanh(X[:, 5])]
        effects = 0.8 * np.column_stack(fit)[:, family] + level
        return baseline(X) + np.column_stack([np.zeros(len(X)), effects])

    return Design(means, 10, 2.0)


def smooth(rng: np.random.Generator) -> Design:
    """39 treated arms that load on two smooth traits."""
    loading, level = rng.normal(0, 0.5, (2, 39)), rng.normal(0, 0.3, 39)

    def means(X: np.ndarray) -> np.ndarray:
        traits = np.column_stack([(X[:, 3] + X[:, 4]) / 2**0.5, 1.4 * np.tanh(2 * X[:, 0])])
        return baseline(X) + np.column_stack([np.zeros(len(X)), traits @ loading + level])

    return Design(means, 10, 2.0)


def one_best_arm(rng: np.random.Generator) -> Design:
    """30 arms and no heterogeneity: any personalisation only adds noise."""
    level = rng.normal(0, 0.3, 30)
    return Design(lambda X: baseline(X) + level, 10, 2.0)


def unrelated(rng: np.random.Generator) -> Design:
    """12 arms, each with its own step function: there is nothing to pool."""
    feature, cut = rng.integers(0, 6, 12), rng.normal(0, 0.5, 12)
    step = rng.choice([-0.6, 0.6], 12)
    return Design(lambda X: baseline(X) + step * np.sign(X[:, feature] - cut), 6, 2.0)


def megastudy(rng: np.random.Generator) -> Design:
    """A 0/1 outcome, a large control, 23 nudges of two kinds and small effects."""
    kind, level = rng.choice([-1.0, 1.0], 23), rng.normal(0.15, 0.1, 23)

    def means(X: np.ndarray) -> np.ndarray:
        effects = level + 0.25 * np.tanh(2 * X[:, [3]]) * kind
        logit = -0.8 + 0.4 * baseline(X) + np.column_stack([np.zeros(len(X)), effects])
        return 1 / (1 + np.exp(-logit))

    return Design(means, 8, None, n=15000, control_share=0.2)


def two_arms(rng: np.random.Generator) -> Design:
    """One treatment, which helps along a smooth index of two covariates."""

    def means(X: np.ndarray) -> np.ndarray:
        effect = 0.1 + 0.4 * X[:, 3] + 0.4 * np.tanh(2 * X[:, 4])
        return baseline(X) + np.column_stack([np.zeros(len(X)), effect])

    return Design(means, 10, 2.0)


def interactions(rng: np.random.Generator) -> Design:
    """Five arms whose effects are products of covariates."""

    def means(X: np.ndarray) -> np.ndarray:
        a, b, c = X[:, 3], X[:, 4], X[:, 5]
        effects = [
            0 * a,
            0.6 * a * b,
            (a > 0) * (c > 0) - 0.25,
            0.8 * (abs(b) < 0.6) - 0.4,
            -0.4 * c,
        ]
        return baseline(X) + np.column_stack(effects)

    return Design(means, 8, 2.0)


def linear(rng: np.random.Generator) -> Design:
    """Ten arms that load on one index of eight covariates; the baseline is linear too."""
    index, loading = rng.normal(size=8), rng.normal(0, 0.6, 10)
    index, slopes, level = (
        index / np.linalg.norm(index),
        rng.normal(0, 0.6, 12),
        rng.normal(0, 0.2, 10),
    )
    return Design(
        lambda X: (X @ slopes)[:, None] + np.outer(X[:, :8] @ index, loading) + level, 12, 2.0
    )


def few_respond(rng: np.random.Generator) -> Design:
    """40 arms, of which three have an effect, each for its own kind of unit."""
    arms = rng.choice(40, 3, replace=False)

    def means(X: np.ndarray) -> np.ndarray:
        effects = np.zeros((len(X), 40))
        effects[:, arms] = 1.2 * np.sign(X[:, 3:6])
        return baseline(X) + effects

    return Design(means, 8, 2.0)


def doses(rng: np.random.Generator) -> Design:
    """20 doses; the best one rises smoothly with a covariate."""
    dose = np.linspace(-1.5, 1.5, 20)
    return Design(lambda X: baseline(X) + 1.5 * np.exp(-((dose - X[:, [3]]) ** 2)), 6, 2.0)


def rare_events(rng: np.random.Generator) -> Design:
    """A 0/1 outcome that is 1 in about 3% of rows, and twelve arms."""
    loading, level = rng.normal(0, 0.4, 12), rng.normal(0, 0.15, 12)

    def means(X: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(3.8 - 0.4 * baseline(X) - np.sign(X[:, [3]]) * loading - level))

    return Design(means, 6, None, n=20000)


def changed(
    design: Callable[[np.random.Generator], Design], **changes: Any
) -> Callable[..., Design]:
    return lambda rng: replace(design(rng), **changes)


COMPARED_WITH_PEERS: dict[str, Callable[[np.random.Generator], Design]] = {
    "paper_10_high_noise": partial(paper, 9, 10, 20),
    "paper_30_high_noise": partial(paper, 29, 10, 20),
    "paper_50_high_noise": partial(paper, 49, 10, 20),
    "paper_50_regular": partial(paper, 49, 10, 10),
    "grouped": grouped,
    "smooth": smooth,
    "one_best_arm": one_best_arm,
    "unrelated": unrelated,
    "megastudy": megastudy,
}
FURTHER: dict[str, Callable[[np.random.Generator], Design]] = {
    "two_arms": two_arms,
    "interactions": interactions,
    "linear": linear,
    "few_respond": few_respond,
    "doses": doses,
    "rare_events": rare_events,
    "many_covariates": changed(grouped, n_features=60),
    "heavy_tails": changed(smooth, noise_sd=1.2, noise_df=2.5),
    "unequal_arms": changed(smooth, arm_shares=1 / np.arange(1, 41)),
    "small_trial": changed(unrelated, n=500, noise_sd=1.0),
}
DESIGNS = COMPARED_WITH_PEERS | FURTHER


def draw(name: str, rep: int, designs: dict = DESIGNS) -> Trial:
    rng = np.random.default_rng([rep, *name.encode()])
    design = designs[name](rng)
    X, X_test = (rng.normal(size=(n, design.n_features)) for n in (design.n, N_TEST))
    means = design.means(X)
    n_arms = means.shape[1]
    propensity = np.full(n_arms, 1 / n_arms)
    if design.control_share is not None:
        propensity[:] = (1 - design.control_share) / (n_arms - 1)
        propensity[0] = design.control_share
    if design.arm_shares is not None:
        propensity = design.arm_shares / design.arm_shares.sum()
    arm = rng.choice(n_arms, design.n, p=propensity)
    mean = means[np.arange(design.n), arm]
    if design.noise_sd is None:
        y = (rng.random(design.n) < mean).astype(float)
    elif design.noise_df is None:
        y = mean + design.noise_sd * rng.normal(size=design.n)
    else:
        y = mean + design.noise_sd * rng.standard_t(design.noise_df, design.n)
    return Trial(X, arm, y, propensity, X_test, design.means(X_test))


def share_of_oracle_gain(trial: Trial, assigned: np.ndarray) -> float:
    means = trial.means_test
    value = means[np.arange(len(means)), np.asarray(assigned, dtype=int)].mean()
    return float((value - means.mean()) / (means.max(axis=1).mean() - means.mean()))
