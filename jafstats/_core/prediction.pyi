from jafstats._core.layout import Leaves, Trees
from jafstats._typing import Codes, Floats

def sum_leaves(codes: Codes, trees: Trees, leaves: Leaves, n_arms: int) -> Floats: ...
