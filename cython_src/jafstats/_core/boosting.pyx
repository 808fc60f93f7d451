"""Grow trees one after another, each on what the earlier ones left unexplained."""

from dataclasses import replace

import numpy as np

cimport cython
from libc.stdint cimport int32_t, uint64_t

from jafstats._core.growing cimport Grower
from jafstats._core.leaves cimport LeafStore
from jafstats._core.routing cimport Router
from jafstats._core.sample cimport Halves, Sample, Tally
from jafstats._core.types cimport Span, Sums, row_t


@cython.final
cdef class Booster:
    """Fits `training`, and follows its errors on the `held_out` rows."""

    cdef Sample training, held_out
    cdef double[::1] residual, held_out_residual, step
    cdef row_t[::1] held_out_rows
    cdef Grower grower
    cdef Halves halves
    cdef Router held_out_router
    cdef Tally tally
    cdef LeafStore store
    cdef double learning_rate, shrinkage
    cdef bint honest

    def __init__(self, training, held_out, growth, schedule, stop):
        training = replace(training, outcome=training.outcome.copy())
        held_out = replace(held_out, outcome=held_out.outcome.copy())
        self.training, self.held_out = Sample(training), Sample(held_out)
        self.residual, self.held_out_residual = training.outcome, held_out.outcome
        self.held_out_rows = np.arange(self.held_out.n_rows, dtype=np.int32)
        self.grower = Grower(self.training, training, growth, schedule.max_trees, stop)
        self.halves = self.grower.halves
        self.held_out_router = Router(
            held_out.codes, self.grower.trees, self.held_out.n_rows, self.grower.max_nodes
        )
        self.tally = Tally(training.n_arms)
        self.step = np.zeros(training.n_arms)
        self.store = LeafStore(self.grower.nodes.shape[0], 64 * training.n_arms)
        self.learning_rate, self.shrinkage = schedule.learning_rate, growth.shrinkage
        self.honest = schedule.honest

    def advance(self, const uint64_t[::1] seeds):
        """Add a tree for each seed, and return the held-out rows' residuals."""
        if self.grower.n_trees + seeds.shape[0] >= self.grower.roots.shape[0]:
            raise ValueError("The booster has no room for that many trees.")
        cdef Py_ssize_t i
        with nogil:
            for i in range(seeds.shape[0]):
                if not self.grower.stop[0]:
                    self.add_tree(seeds[i])
        return np.array(self.held_out_residual)

    def collect(self):
        trees = self.grower.collect()
        return trees, self.store.collect(len(trees.nodes))

    cdef int add_tree(self, uint64_t seed) except -1 nogil:
        cdef Py_ssize_t index, slot, tree = self.grower.n_trees, root = self.grower.roots[tree]
        cdef Span growing, honest
        self.grower.grow(seed)
        for index in range(self.held_out.n_rows):
            self.held_out_rows[index] = <row_t>index  # in order again, for the cache's sake
        # With empty nodes listed too, all three lists of spans are in the order of the nodes.
        self.held_out_router.route(tree, self.held_out_rows, self.held_out.n_rows, True)
        self.grower.router.route(tree, self.halves.honest, self.halves.n_honest, True)
        for index in range(self.grower.roots[tree + 1] - root):
            if self.grower.nodes[root + index].left:
                continue
            growing, honest = self.grower.spans[index], self.grower.router.spans[index]
            self.tally.clear()
            self.tally.add(self.training, self.halves.honest, honest.start, honest.end)
            if not self.honest:
                self.tally.add(self.training, self.halves.growing, growing.start, growing.end)
            self.store_steps(root + index)
            self.take_steps(self.training, self.residual, self.halves.growing, growing)
            self.take_steps(self.training, self.residual, self.halves.honest, honest)
            self.take_steps(
                self.held_out,
                self.held_out_residual,
                self.held_out_rows,
                self.held_out_router.spans[index],
            )
            for slot in range(self.tally.n_slots):
                self.step[self.tally.arm_in[slot]] = 0
        return 0

    cdef int store_steps(self, Py_ssize_t node) except -1 nogil:
        cdef int32_t first = self.store.open_leaf(node, 0, self.tally.n_slots)
        cdef Py_ssize_t slot, arm
        cdef Sums sums
        for slot in range(self.tally.n_slots):
            arm, sums = self.tally.arm_in[slot], self.tally.sums[slot]
            self.step[arm] = self.learning_rate * sums.total / (sums.count + self.shrinkage)
            self.store.arms[first + slot] = arm
            self.store.values[first + slot] = self.step[arm]
        return 0

    cdef inline void take_steps(
        self, Sample sample, double[::1] residual, row_t[::1] rows, Span span
    ) noexcept nogil:
        cdef Py_ssize_t place
        for place in range(span.start, span.end):
            residual[rows[place]] -= self.step[sample.arm[rows[place]]]
