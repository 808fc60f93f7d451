"""Forests from R as estimators, and a comparison with ours. R starts only when it is needed."""

from jafstats.r_bridge._compare import Comparison, compare
from jafstats.r_bridge._peers import MultiArmCausalForest, RjafForest, SeparateForests

__all__ = ["Comparison", "MultiArmCausalForest", "RjafForest", "SeparateForests", "compare"]
