"""Honest forests: trees grown on random halves, with leaves filled from the other halves."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from jafstats._core.growing import grow_trees
from jafstats._core.honest import fill_leaves, sum_out_of_bag
from jafstats._core.layout import LEAF, LEVEL_SET, NODE, Growth, Leaves, TreeData, Trees
from jafstats._forests.ensemble import Ensemble
from jafstats._parallel import Threads
from jafstats._typing import Flags, Floats, Ints

MAX_MODEL_BYTES = 4 * 2**30
_ROWS_IN_A_BATCH = 100_000  # summed over its trees; enough to hide the cost of a call
_BYTES_IN_AN_ENTRY = 10


def largest_model_bytes(data: TreeData, growth: Growth, n_trees: int) -> float:
    n_leaves = growth.max_leaves(data.units)
    n_entries = min(n_leaves * data.n_arms, (1 - growth.subsample) * len(data.outcome))
    per_leaf = 2 * (NODE.itemsize + LEAF.itemsize) + data.is_categorical.any() * LEVEL_SET.itemsize
    return float(n_trees * (n_leaves * per_leaf + n_entries * _BYTES_IN_AN_ENTRY))


@dataclass(frozen=True)
class GrownTrees:
    """Trees without leaves. Their seeds give back their halves, so they can be filled at will."""

    growth: Growth
    batches: list[tuple[Trees, Ints]]

    @classmethod
    def grow(cls, data: TreeData, growth: Growth, seeds: Ints, threads: Threads) -> Self:
        # The size must not depend on the threads, since out-of-bag sums are taken batch by batch.
        size = max(min(_ROWS_IN_A_BATCH // len(data.outcome), len(seeds) // 8), 1)
        batches = [seeds[start : start + size] for start in range(0, len(seeds), size)]
        trees = threads.map(
            lambda batch: grow_trees(data, growth, batch, threads.stop), batches, "Growing trees"
        )
        return cls(growth, list(zip(trees, batches, strict=True)))

    def fill(self, data: TreeData, shrinkage: float, threads: Threads) -> Ensemble:
        def fill_batch(batch: tuple[Trees, Ints]) -> tuple[Trees, Leaves]:
            return batch[0], fill_leaves(data, self.growth, *batch, shrinkage)

        filled = threads.map(fill_batch, self.batches, "Filling leaves")
        return Ensemble.join(filled, data.n_arms, 1 / sum(len(seeds) for _, seeds in self.batches))

    def out_of_bag(
        self, data: TreeData, shrinkage: float, wanted: Flags, threads: Threads
    ) -> Floats:
        """Estimates for the wanted rows; NaN for a row that every tree grew on."""
        place = np.where(wanted, np.cumsum(wanted) - 1, -1).astype(np.int32)
        sums, n_trees = np.zeros((wanted.sum(), data.n_arms)), np.zeros((wanted.sum(), 1))
        for start in range(0, len(self.batches), threads.count):
            for more_sums, more_trees in threads.map(
                lambda batch: sum_out_of_bag(data, self.growth, *batch, shrinkage, place),
                self.batches[start : start + threads.count],
                "Out of bag",
            ):
                sums += more_sums
                n_trees[:, 0] += more_trees
        return sums / np.where(n_trees > 0, n_trees, np.nan)
