"""The value of a policy, estimated from a randomized trial."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jafstats._evaluation.arm_tables import read_outcomes, read_policy
from jafstats._evaluation.estimate import Estimate
from jafstats._evaluation.scores import doubly_robust_scores
from jafstats._inputs.options import one_of
from jafstats._inputs.trial import Trial, read_trial
from jafstats._messages import warn
from jafstats._typing import Floats, Ints

METHODS = ("doubly_robust", "self_normalised", "inverse_propensity")
FEW_UNITS = 30


@dataclass(frozen=True, repr=False, eq=False)
class PolicyValue(Estimate):
    """The mean outcome under a policy. Subtract two of one trial for their paired difference.

    Attributes
    ----------
    estimate, std_error, degrees_of_freedom : float
    method : str
    n_matched : int
        Rows that received an arm which the policy could give them.
    effective_sample_size : float
        The number of equally weighted rows, or of groups, that the matching ones are worth.
    """

    method: str
    n_matched: int
    effective_sample_size: float
    _trial: Trial = field(repr=False)
    _influence: Floats = field(repr=False)  # each row's share of the estimate's error
    _leverage: Floats = field(repr=False)  # the weight of each row's outcome in the estimate
    _echo: Floats = field(repr=False)  # the noise that counts again, through other folds' rules

    def __sub__(self, other: "PolicyValue") -> Estimate:
        if not isinstance(other, PolicyValue):
            return NotImplemented
        for part in ("y", "arm", "weight", "group"):
            if not np.array_equal(getattr(self._trial, part), getattr(other._trial, part)):
                raise ValueError(
                    "A paired difference needs two values from the same rows, in the same order, "
                    "with the same weights and groups."
                )
        influence = self._influence - other._influence
        leverage = self._leverage - other._leverage
        freedom = _degrees_of_freedom(self._trial, leverage)
        if not (influence.any() or leverage.any()):  # the policies coincide
            freedom = self.degrees_of_freedom
        variance = _variance(self._trial, influence)
        variance += min(_variance(self._trial, self._echo - other._echo), variance)
        return Estimate(self.estimate - other.estimate, math.sqrt(variance), freedom)


def policy_value(
    assigned: Any,
    y: Any,
    treatment: Any,
    propensity: Any = None,
    outcomes: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    *,
    method: str | None = None,
    arms: Any = None,
) -> PolicyValue:
    """Estimate the mean outcome if arms were given as in `assigned`.

    Neither `assigned` nor `outcomes` may have been learned from these rows' outcomes.

    Parameters
    ----------
    assigned : column of labels, label, mapping or table
        Each row's arm; one arm for everyone; each arm's probability; or a row-by-arm table of
        probabilities.
    y, treatment, propensity, sample_weight, groups
        As in the forests' `fit`.
    outcomes : table (n_rows, n_arms), optional
        Modelled outcomes, with the arms' labels as columns. They narrow the interval.
    method : "doubly_robust", "self_normalised" or "inverse_propensity", optional
        By default the first if there are `outcomes`, and the second if not.
    arms : sequence of labels, optional
        The columns of `outcomes` and `assigned`, where these are bare arrays.
    """
    trial = read_trial(
        y, treatment, propensity, sample_weight, groups, assigned=assigned, outcomes=outcomes
    )
    if method is None:
        method = "self_normalised" if outcomes is None else "doubly_robust"
    if one_of(method, "method", METHODS) == "doubly_robust" and outcomes is None:
        raise ValueError("method='doubly_robust' needs outcomes, a row-by-arm table of estimates.")
    modelled = None if outcomes is None else read_outcomes(outcomes, arms, trial)
    return warn_if_few_match(evaluate(trial, read_policy(assigned, arms, trial), modelled, method))


def evaluate(
    trial: Trial,
    policy: Ints | Floats,
    outcomes: Floats | None,
    method: str = "doubly_robust",
    close_calls: float = 0,
) -> PolicyValue:
    """`policy` holds each row's position in the arms, or its probability of every arm.

    For a cross-fitted policy, `close_calls` is what `held_out.close_calls` finds.
    """
    rows = np.arange(trial.n_rows)
    match = policy == trial.arm if policy.ndim == 1 else policy[rows, trial.arm]
    weight = trial.weight / trial.weight.sum()
    leverage = weight * match / trial.propensity
    under_policy = under_received = np.zeros(trial.n_rows)
    if method == "doubly_robust" and outcomes is not None:
        under_received = outcomes[rows, trial.arm]
        under_policy = (
            outcomes[rows, policy.astype(np.intp)]
            if policy.ndim == 1
            else np.einsum("ik,ik->i", outcomes, policy)
        )
    elif method == "self_normalised":
        # It is the doubly robust estimate whose model is the matching rows' weighted mean.
        leverage /= leverage.sum() or 1
        mean = _mean(trial.y, leverage) if match.any() else math.nan
        under_policy = under_received = np.full(trial.n_rows, mean)
    scores = doubly_robust_scores(trial, match.astype(np.float64), under_policy, under_received)
    estimate = _mean(scores, weight)
    correction = leverage * (trial.y - under_received)
    influence = weight * (under_policy - estimate) + correction
    if not trial.propensity_known:
        influence -= _explained_by_shares(trial, correction)
    echo = math.sqrt(close_calls) * (correction - weight * correction.sum())
    return PolicyValue(
        estimate=estimate,
        std_error=math.sqrt(_variance(trial, influence) + _variance(trial, echo)),
        degrees_of_freedom=_degrees_of_freedom(trial, leverage),
        method=method,
        n_matched=int(np.count_nonzero(match)),
        effective_sample_size=_effective_count(np.bincount(trial.group, leverage)),
        _trial=trial,
        _influence=influence,
        _leverage=leverage,
        _echo=echo,
    )


def warn_if_few_match(value: PolicyValue) -> PolicyValue:
    if round(value.effective_sample_size) < FEW_UNITS:
        warn(
            f"Only {value.n_matched:,} of {value._trial.n_rows:,} rows received the arm that the "
            f"policy gives them (effective sample size {value.effective_sample_size:.1f}), so "
            "its value and interval are unreliable."
        )
    return value


def _mean(values: Floats, weight: Floats) -> float:
    """Taken about one of the values, so that a constant comes back exactly."""
    return float(values[0] + weight @ (values - values[0]))


def _explained_by_shares(trial: Trial, correction: Floats) -> Floats:
    """Observed shares cancel the error that comes of arms being larger or smaller by chance.

    A small arm gets no credit for this, since centring its few rows would hide their variance.
    """
    units = np.bincount(trial.arm[trial.first_rows], minlength=trial.n_arms)
    rows = np.maximum(np.bincount(trial.arm, minlength=trial.n_arms), 1)
    by_arm = np.bincount(trial.arm, correction, trial.n_arms) / rows
    explained = np.where(units >= FEW_UNITS, by_arm, 0.0)[trial.arm]
    return explained - explained.mean()


def _variance(trial: Trial, influence: Floats) -> float:
    by_group = np.bincount(trial.group, influence)
    return float(by_group @ by_group * len(by_group) / (len(by_group) - 1))


def _degrees_of_freedom(trial: Trial, leverage: Floats) -> float:
    """Satterthwaite's, since the variance rests on the few groups of high leverage."""
    return max(round(_effective_count(np.bincount(trial.group, abs(leverage)) ** 2), 6) - 1, 0.0)


def _effective_count(weight: np.ndarray) -> float:
    return float(weight.sum() ** 2 / (weight @ weight)) if weight.any() else 0.0
