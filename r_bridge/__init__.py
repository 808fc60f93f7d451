"""Forests from R as estimators with our interface. R starts only when one of them is fitted."""

from jafstats.r_bridge._peers import MultiArmCausalForest, RjafForest, SeparateForests

__all__ = ["MultiArmCausalForest", "RjafForest", "SeparateForests"]
