"""The rows of the node being split, copied side by side and arranged by one covariate's bins."""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, uint64_t

from jafstats._core.draws cimport uniform
from jafstats._core.kernels cimport TIE, lowest_bit
from jafstats._core.sample cimport Sample, Tally
from jafstats._core.types cimport N_CODES, CodeSet, Span, Sums, arm_t, code_t, insert, row_t

from jafstats._core.layout import SUMS

cdef enum:
    POWER_ITERATIONS = 4


@cython.final
cdef class NodeRows:
    """Row `i` of the node has `slot[i]`, `sums[i]` and `code[i]`.

    `bins[:n_bins]` are the codes present, in the order in which a sweep moves them to the left.
    """

    def __init__(self, Sample sample, source):
        capacity = len(source)
        self.sample = sample
        self.source = source
        self.tally = Tally(sample.n_arms)
        self.slot = np.empty(capacity, dtype=np.uint16)
        self.sums = np.empty(capacity, dtype=SUMS)
        self.code = np.empty(capacity, dtype=np.uint8)
        self.order = np.empty(capacity, dtype=np.int32)
        self.bins = np.empty(N_CODES, dtype=np.uint8)
        self.bin_size = np.zeros(N_CODES, dtype=np.int32)
        self.next_place = np.empty(N_CODES, dtype=np.int32)
        self.level_score = np.empty(N_CODES)
        self.level_count = np.empty(N_CODES)
        self.loading = np.empty(sample.n_arms)

    cdef void load(self, Span span) noexcept nogil:
        cdef Py_ssize_t i, row
        cdef double weight
        self.start, self.n_rows = span.start, span.end - span.start
        self.tally.clear()
        self.tally.add(self.sample, self.source, span.start, span.end)
        for i in range(self.n_rows):
            row = self.source[span.start + i]
            weight = self.sample.weight[row]
            self.slot[i] = <arm_t>self.tally.slot_of[self.sample.arm[row]]
            self.sums[i] = Sums(weight, weight * self.sample.outcome[row])

    cdef void bin_by(self, Py_ssize_t covariate) noexcept nogil:
        cdef Py_ssize_t i, word, n_bins = 0
        cdef CodeSet present = CodeSet([0, 0, 0, 0])
        cdef code_t code
        for i in range(self.n_bins):
            self.bin_size[self.bins[i]] = 0
        # Byte stores may alias anything, so arrays reached through `self` would be reloaded.
        cdef const code_t* column = &self.sample.codes[covariate, 0]
        cdef const row_t* rows = &self.source[self.start]
        cdef code_t* codes = &self.code[0]
        cdef int32_t* bin_size = &self.bin_size[0]
        for i in range(self.n_rows):
            code = column[rows[i]]
            codes[i] = code
            bin_size[code] += 1
        if self.n_rows >= N_CODES // 4:
            for i in range(N_CODES):
                self.bins[n_bins] = <code_t>i
                n_bins += bin_size[i] > 0
            self.n_bins = n_bins
            return
        # Reading the bins off a bit set spares a small node a pass over all 256.
        for i in range(self.n_rows):
            insert(&present, codes[i])
        for word in range(4):
            while present.words[word]:
                self.bins[n_bins] = <code_t>(64 * word + lowest_bit(present.words[word]))
                present.words[word] &= present.words[word] - 1
                n_bins += 1
        self.n_bins = n_bins

    cdef void sort(self) noexcept nogil:
        """Fill `order` with the node's rows, bin by bin: a counting sort."""
        cdef Py_ssize_t i
        cdef int32_t place = 0
        for i in range(self.n_bins):
            self.next_place[self.bins[i]] = place
            place += self.bin_size[self.bins[i]]
        for i in range(self.n_rows):
            place = self.next_place[self.code[i]]
            self.next_place[self.code[i]] = place + 1
            self.order[place] = <row_t>i

    cdef void put_last_bin_first(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef code_t last = self.bins[self.n_bins - 1]
        for i in range(self.n_bins - 1, 0, -1):
            self.bins[i] = self.bins[i - 1]
        self.bins[0] = last

    cdef void rank_levels(self, uint64_t* state) noexcept nogil:
        """Order a category's levels along the first principal axis of their means by arm.

        With one arm that is the order of their means, in which the best of all subsets is a cut.
        """
        cdef Py_ssize_t i, j, _
        cdef code_t code
        if self.n_bins <= 2:
            return
        for i in range(self.tally.n_slots):
            self.loading[i] = uniform(state) - 0.5
        for _ in range(POWER_ITERATIONS if self.tally.n_slots > 1 else 0):
            score_levels(self)
            load_arms(self)
        score_levels(self)
        for i in range(1, self.n_bins):
            code, j = self.bins[i], i
            while j > 0 and self.level_score[self.bins[j - 1]] > self.level_score[code] + TIE:
                self.bins[j] = self.bins[j - 1]
                j -= 1
            self.bins[j] = code


cdef inline double deviation(NodeRows node, Py_ssize_t i) noexcept nogil:
    """Row i's weighted distance from its arm's mean in the node."""
    cdef Sums arm = node.tally.sums[node.slot[i]]
    return node.sums[i].total - node.sums[i].count * arm.total / arm.count


cdef void score_levels(NodeRows node) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(node.n_bins):
        node.level_score[node.bins[i]] = node.level_count[node.bins[i]] = 0
    for i in range(node.n_rows):
        node.level_score[node.code[i]] += node.loading[node.slot[i]] * deviation(node, i)
        node.level_count[node.code[i]] += node.sums[i].count
    for i in range(node.n_bins):
        node.level_score[node.bins[i]] /= node.level_count[node.bins[i]]


cdef void load_arms(NodeRows node) noexcept nogil:
    cdef Py_ssize_t i
    cdef double largest = 0
    for i in range(node.tally.n_slots):
        node.loading[i] = 0
    for i in range(node.n_rows):
        node.loading[node.slot[i]] += node.level_score[node.code[i]] * deviation(node, i)
    for i in range(node.tally.n_slots):
        node.loading[i] /= node.tally.sums[i].count
        largest = max(largest, fabs(node.loading[i]))
    for i in range(node.tally.n_slots):
        # Rounding noise must not be blown up into a direction.
        node.loading[i] = node.loading[i] / largest if largest > TIE else 0
