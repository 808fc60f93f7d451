"""Estimate each arm's mean in a leaf from the rows that the tree did not grow on."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, uint64_t

from jafstats._core.leaves cimport LeafStore
from jafstats._core.routing cimport Router
from jafstats._core.sample cimport Halves, Sample, Tally
from jafstats._core.types cimport NONE, Span, Sums

from jafstats._core.layout import SUMS


def fill_leaves(data, growth, trees, const uint64_t[::1] seeds, double shrinkage):
    """The leaves of trees that were grown from these seeds on the same units."""
    cdef HonestHalf half = HonestHalf(data, growth, trees, shrinkage)
    expected = min(len(trees.nodes) * data.n_arms, len(seeds) * len(data.outcome)) // 2
    cdef LeafStore store = LeafStore(len(trees.nodes), expected + 1)
    cdef Py_ssize_t tree
    with nogil:
        for tree in range(seeds.shape[0]):
            half.route(tree, seeds[tree])
            half.fill(store)
    return store.collect(len(trees.nodes))


def sum_out_of_bag(data, growth, trees, const uint64_t[::1] seeds, double shrinkage, place_of_row):
    """Estimates for training rows, each summed over the trees that did not grow on it.

    A row and its group are taken out of the honest leaf. `place_of_row` numbers the rows wanted,
    whole groups only, and is -1 for the others. Returns the sums and their numbers of trees.
    """
    cdef HonestHalf half = HonestHalf(data, growth, trees, shrinkage)
    cdef Py_ssize_t tree
    n_wanted = place_of_row.max() + 1
    sums, n_trees = np.zeros((n_wanted, data.n_arms)), np.zeros(n_wanted)
    half.place_of_row, half.sums, half.n_trees = place_of_row, sums, n_trees
    with nogil:
        for tree in range(seeds.shape[0]):
            half.route(tree, seeds[tree])
            half.leave_groups_out()
    return sums, n_trees


@cython.final
cdef class HonestHalf:
    """Draws a tree's honest rows again from its seed, and sends them down the tree."""

    cdef Sample sample
    cdef Halves halves
    cdef Router router
    cdef Tally tally, own
    cdef double shrinkage
    cdef Py_ssize_t root, n_spans

    cdef Sums[::1] others
    cdef const int32_t[::1] place_of_row
    cdef double[:, ::1] sums
    cdef double[::1] n_trees

    def __init__(self, data, growth, trees, shrinkage):
        self.sample = Sample(data)
        self.halves = Halves(data.units, growth.n_growing_groups(data.units))
        self.router = Router(data.codes, trees, self.sample.n_rows, trees.max_nodes)
        self.tally, self.own = Tally(data.n_arms), Tally(data.n_arms)
        self.others = np.empty(data.n_arms, dtype=SUMS)
        self.shrinkage = shrinkage

    cdef void route(self, Py_ssize_t tree, uint64_t seed) noexcept nogil:
        self.halves.draw(&seed)
        self.root = self.router.roots[tree]
        self.n_spans = self.router.route(tree, self.halves.honest, self.halves.n_honest, True)

    cdef int fill(self, LeafStore store) except -1 nogil:
        cdef Py_ssize_t visit
        cdef Span span, parent
        for visit in range(self.n_spans):
            span = self.router.spans[visit]
            if span.start < span.end or span.parent == NONE:
                if self.is_leaf(span):
                    self.estimate(span, self.root + span.node, store)
                continue
            # Everything below an empty node shares the estimate of the last ancestor with rows.
            parent = self.router.spans[span.parent]
            if parent.start < parent.end:
                self.estimate(parent, self.root + span.node, store)
            else:
                store.leaves[self.root + span.node] = store.leaves[self.root + parent.node]
        return 0

    cdef int estimate(self, Span span, Py_ssize_t node, LeafStore store) except -1 nogil:
        cdef Py_ssize_t slot
        self.count(self.tally, span.start, span.end)
        cdef double mean = pooled_mean(self.tally.sums, self.tally.n_slots, self.shrinkage)
        cdef int32_t first = store.open_leaf(node, mean, self.tally.n_slots)
        for slot in range(self.tally.n_slots):
            store.arms[first + slot] = self.tally.arm_in[slot]
            store.values[first + slot] = lead(self.tally.sums[slot], mean, self.shrinkage)
        return 0

    cdef void leave_groups_out(self) noexcept nogil:
        cdef Py_ssize_t visit, start, end
        cdef Span span, parent
        for visit in range(self.n_spans):
            span = self.router.spans[visit]
            if span.start == span.end or not self.is_leaf(span):
                continue
            # A group alone in its leaf is estimated from the nearest ancestor that holds another.
            parent = span
            while parent.parent != NONE and self.holds_one_group(parent):
                parent = self.router.spans[parent.parent]
            if self.holds_one_group(parent):
                continue
            self.count(self.tally, parent.start, parent.end)
            start = span.start
            while start < span.end:
                end = start + 1
                while end < span.end and self.group_at(end) == self.group_at(start):
                    end += 1
                if self.place_of_row[self.halves.honest[start]] != NONE:
                    if parent.node == span.node:
                        self.count(self.own, start, end)
                    else:
                        self.count_group(parent, self.group_at(start))
                    self.credit(start, end)
                start = end

    cdef void credit(self, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        """Add to these rows the estimates from the tally less their own group."""
        cdef Py_ssize_t slot, place, target, arm, n_slots = self.tally.n_slots
        cdef Sums* other
        for slot in range(n_slots):
            self.others[slot] = self.tally.sums[slot]
        for slot in range(self.own.n_slots):
            other = &self.others[self.tally.slot_of[self.own.arm_in[slot]]]
            # Both sums add the same rows in the same order, so an emptied arm gives exactly 0.
            other.count -= self.own.sums[slot].count
            other.total -= self.own.sums[slot].total
        cdef double mean = pooled_mean(self.others, n_slots, self.shrinkage)
        for place in range(start, end):
            target = self.place_of_row[self.halves.honest[place]]
            self.n_trees[target] += 1
            for arm in range(self.sums.shape[1]):
                self.sums[target, arm] += mean
            for slot in range(n_slots):
                arm = self.tally.arm_in[slot]
                self.sums[target, arm] += lead(self.others[slot], mean, self.shrinkage)

    cdef inline void count(self, Tally tally, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        tally.clear()
        tally.add(self.sample, self.halves.honest, start, end)

    cdef void count_group(self, Span span, int32_t group) noexcept nogil:
        cdef Py_ssize_t place
        self.own.clear()
        for place in range(span.start, span.end):
            if self.group_at(place) == group:
                self.own.add(self.sample, self.halves.honest, place, place + 1)

    cdef bint holds_one_group(self, Span span) noexcept nogil:
        cdef Py_ssize_t place
        for place in range(span.start + 1, span.end):
            if self.group_at(place) != self.group_at(span.start):
                return False
        return True

    cdef inline bint is_leaf(self, Span span) noexcept nogil:
        return self.router.nodes[self.root + span.node].left == 0

    cdef inline int32_t group_at(self, Py_ssize_t place) noexcept nogil:
        return self.sample.group[self.halves.honest[place]]


cdef double pooled_mean(const Sums[::1] sums, Py_ssize_t n_slots, double shrinkage) noexcept nogil:
    cdef double parts = 0, shares = 0, inverse
    cdef Py_ssize_t slot
    for slot in range(n_slots):
        if sums[slot].count > 0:
            inverse = 1 / (sums[slot].count + shrinkage)
            parts += sums[slot].total * inverse
            shares += sums[slot].count * inverse
    return parts / shares if shares > 0 else 0


cdef inline double lead(Sums arm, double mean, double shrinkage) noexcept nogil:
    """How far an arm's shrunk mean lies above the pooled mean."""
    return (arm.total - arm.count * mean) / (arm.count + shrinkage) if arm.count > 0 else 0
