"""Row-by-row scores whose mean estimates the value of a policy."""

from jafstats._inputs.trial import Trial
from jafstats._typing import Flags, Floats


def doubly_robust_scores(
    trial: Trial, match: Floats | Flags, under_policy: Floats, under_received: Floats
) -> Floats:
    """The modelled outcome under the policy, corrected by the model's error on matching rows.

    `match` is the probability that the policy gives a row the arm that it received.
    """
    return under_policy + match / trial.propensity * (trial.y - under_received)
