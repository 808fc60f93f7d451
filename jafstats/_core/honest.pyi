from jafstats._core.layout import Growth, Leaves, TreeData, Trees
from jafstats._typing import Floats, Ints

def fill_leaves(
    data: TreeData, growth: Growth, trees: Trees, seeds: Ints, shrinkage: float
) -> Leaves: ...
def sum_out_of_bag(
    data: TreeData, growth: Growth, trees: Trees, seeds: Ints, shrinkage: float, place_of_row: Ints
) -> tuple[Floats, Floats]: ...
