"""The evidence criterion: the sum over both children and all arms of S² / (N + λ).

With one arm and no shrinkage it is a regression tree's reduction in squared error.
"""

import numpy as np

cimport cython
from libc.math cimport M_LN2
from libc.stdint cimport uint64_t

from jafstats._core.criterion cimport Criterion
from jafstats._core.node_rows cimport NodeRows
from jafstats._core.types cimport N_CODES, Sums

from jafstats._core.layout import SUMS

cdef enum:
    # The cuts of an ordered covariate overlap so much that they amount to about 2⁴ choices.
    FREE_BITS = 4
    STANDOUT_BONUS = 3


@cython.final
cdef class EvidenceCriterion(Criterion):
    cdef double shrinkage, standout, unsplit
    cdef Sums[::1] left, histogram
    cdef double[::1] term, unsplit_term

    def __init__(self, NodeRows node, growth, data):
        super().__init__(node, growth)
        self.shrinkage = max(growth.shrinkage, 1e-12)  # keeps an empty side from giving 0 / 0
        self.standout = growth.standout
        self.left = np.empty(data.n_arms, dtype=SUMS)
        self.histogram = np.empty(N_CODES * data.n_arms, dtype=SUMS)
        self.term, self.unsplit_term = np.empty((2, data.n_arms))

    cdef void prepare(self, uint64_t* state) noexcept nogil:
        cdef Py_ssize_t slot
        self.to_beat += 2 * self.margin  # a cut without any gain is not worth making
        self.unsplit = 0
        for slot in range(self.node.tally.n_slots):
            self.unsplit_term[slot] = self.evidence(slot, Sums(0, 0))
            self.unsplit += self.unsplit_term[slot]

    cdef Py_ssize_t sweep(self, bint ranked) noexcept nogil:
        cdef Py_ssize_t slot, cut, size, n_left = 0, best_cut = 0
        cdef double handicap = self.cost_of_ranking() if ranked else 0
        cdef double evidence = self.unsplit, gain
        # Whole bins are cheaper to move than rows once they hold a row for each arm.
        cdef bint by_bin = self.node.n_bins * self.node.tally.n_slots <= self.node.n_rows
        if by_bin:
            self.fill_histogram()
        else:
            self.node.sort()
        for slot in range(self.node.tally.n_slots):
            self.left[slot] = Sums(0, 0)
            self.term[slot] = self.unsplit_term[slot]
        for cut in range(1, self.node.n_bins):
            size = self.node.bin_size[self.node.bins[cut - 1]]
            if n_left + size > self.node.n_rows - self.min_leaf_size:
                break
            if by_bin:
                evidence = self.move_bin(self.node.bins[cut - 1])
            else:
                evidence += self.move_rows(n_left, n_left + size)
            n_left += size
            gain = evidence - self.unsplit - handicap
            if gain >= self.to_beat and n_left >= self.min_leaf_size:
                self.to_beat, best_cut = gain + self.margin, cut
        return best_cut

    cdef inline double evidence(self, Py_ssize_t slot, Sums left) noexcept nogil:
        """One arm's terms for both sides, over a common denominator to save a division."""
        cdef Sums whole = self.node.tally.sums[slot]
        cdef double right_total = whole.total - left.total
        cdef double left_count = left.count + self.shrinkage
        cdef double right_count = max(whole.count - left.count, 0.0) + self.shrinkage
        cdef double evidence = (
            left.total * left.total * right_count + right_total * right_total * left_count
        ) / (left_count * right_count)
        return evidence + STANDOUT_BONUS * max(evidence - self.standout, 0.0)

    cdef inline double move_rows(self, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        """Move rows to the left, and return the change in evidence."""
        cdef Py_ssize_t place, i, slot
        cdef double term, change = 0
        for place in range(start, end):
            i = self.node.order[place]
            slot = self.node.slot[i]
            add(&self.left[slot], self.node.sums[i])
            term = self.evidence(slot, self.left[slot])
            change += term - self.term[slot]
            self.term[slot] = term
        return change

    cdef inline void fill_histogram(self) noexcept nogil:
        cdef Py_ssize_t i, slot, n_slots = self.node.tally.n_slots
        for i in range(self.node.n_bins):
            for slot in range(n_slots):
                self.histogram[self.node.bins[i] * n_slots + slot] = Sums(0, 0)
        for i in range(self.node.n_rows):
            add(&self.histogram[self.node.code[i] * n_slots + self.node.slot[i]], self.node.sums[i])

    cdef inline double move_bin(self, Py_ssize_t code) noexcept nogil:
        """Move a bin to the left, and return the evidence."""
        cdef Py_ssize_t slot, n_slots = self.node.tally.n_slots
        cdef double evidence = 0
        for slot in range(n_slots):
            add(&self.left[slot], self.histogram[code * n_slots + slot])
            evidence += self.evidence(slot, self.left[slot])
        return evidence

    cdef double cost_of_ranking(self) noexcept nogil:
        """Choosing among 2^(levels - 1) subsets finds this much evidence in pure noise."""
        cdef Py_ssize_t i, bits = self.node.n_bins - 1 - FREE_BITS
        cdef double squares = 0, total = 0, count = 0
        cdef Sums row
        if bits <= 0:
            return 0
        for i in range(self.node.n_rows):
            row = self.node.sums[i]
            squares += row.total * row.total / row.count
            total += row.total
            count += row.count
        return 2 * M_LN2 * bits * (squares - total * total / count) / self.node.n_rows


cdef inline void add(Sums* sums, Sums more) noexcept nogil:
    sums.count += more.count
    sums.total += more.total
