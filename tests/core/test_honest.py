import numpy as np
import pytest
from naive_forest import honest_estimate, paths
from small_trials import NEVER_STOP, core_trial

from jafstats._core.growing import grow_trees
from jafstats._core.honest import fill_leaves, sum_out_of_bag
from jafstats._core.layout import Growth
from jafstats._core.prediction import sum_leaves
from jafstats._core.sample import draw_growing_rows

SEEDS = np.arange(3, dtype=np.uint64)
# Tiny leaves and a small honest part, so that many leaves have no honest row.
GROWTH = Growth("N", 0.75, 1, 3, 4, min_gain=0.01)


def each_tree(data, trees):
    for tree, seed in enumerate(SEEDS):
        growing = draw_growing_rows(data.units, GROWTH.n_growing_groups(data.units), seed)
        yield paths(trees, tree, data.codes), np.setdiff1d(range(len(data.outcome)), growing)


@pytest.mark.parametrize("shrinkage", [0, 0.5, 4])
@pytest.mark.parametrize("weighted", [False, True])
def test_leaf_estimates_are_the_papers(shrinkage, weighted):
    data, naive = core_trial(1, weighted=weighted)
    trees = grow_trees(data, GROWTH, SEEDS, NEVER_STOP)
    expected, n_in_empty_leaves = 0, 0
    for all_paths, honest in each_tree(data, trees):
        expected += np.array(
            [honest_estimate(naive, p, all_paths, honest, shrinkage) for p in all_paths]
        )
        filled = {all_paths[row][-1] for row in honest}
        n_in_empty_leaves += sum(path[-1] not in filled for path in all_paths)
    leaves = fill_leaves(data, GROWTH, trees, SEEDS, shrinkage)
    assert n_in_empty_leaves > 0
    np.testing.assert_allclose(sum_leaves(data.codes, trees, leaves, 4), expected, atol=1e-12)


@pytest.mark.parametrize("shrinkage", [0, 2])
@pytest.mark.parametrize("n_groups", [90, 30])
def test_out_of_bag_estimates_leave_the_row_and_its_group_out(shrinkage, n_groups):
    group = np.arange(90) % n_groups
    data, naive = core_trial(2, weighted=True, groups=group)
    trees = grow_trees(data, GROWTH, SEEDS, NEVER_STOP)
    expected, n_trees = np.zeros((90, 4)), np.zeros(90)
    for all_paths, honest in each_tree(data, trees):
        for row in honest:
            others = honest[group[honest] != group[row]]
            expected[row] += honest_estimate(naive, all_paths[row], all_paths, others, shrinkage)
            n_trees[row] += 1
    found = sum_out_of_bag(data, GROWTH, trees, SEEDS, shrinkage, np.arange(90, dtype=np.int32))
    np.testing.assert_allclose(found[0], expected, atol=1e-12)
    np.testing.assert_array_equal(found[1], n_trees)


def test_leaves_store_only_the_arms_that_they_hold():
    data, _ = core_trial(0, n=2000, n_arms=200)
    growth = Growth("P", 0.5, 5, 3, 200)
    trees = grow_trees(data, growth, SEEDS, NEVER_STOP)
    leaves = fill_leaves(data, growth, trees, SEEDS, 1.0)
    n_leaves = np.count_nonzero(trees.nodes["left"] == 0)
    assert len(leaves.values) < 1.2 * len(SEEDS) * 1000 < n_leaves * 200 / 10
