"""Plots of results. Each takes an optional matplotlib Axes, and returns the one that it drew on."""

from jafstats.plots._estimates import arm_effects, budget_curve, importance, policy_values
from jafstats.plots._maps import arm_similarity, assignment
from jafstats.plots._tree import rule_tree

__all__ = [
    "arm_effects",
    "arm_similarity",
    "assignment",
    "budget_curve",
    "importance",
    "policy_values",
    "rule_tree",
]
