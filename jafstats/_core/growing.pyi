from jafstats._core.layout import Growth, TreeData, Trees
from jafstats._typing import Ints

def grow_trees(data: TreeData, growth: Growth, seeds: Ints, stop: Ints) -> Trees: ...
