"""The paper's criterion: the estimated utility of giving each child its best arm.

An arm's shrunk mean, (S + λ μ) / (N + λ), is a line in the child's pooled mean μ. Moving a row
across the cut changes one line and μ in each child, and the best arm is the highest line at μ.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint64_t

from jafstats._core.criterion cimport Criterion
from jafstats._core.draws cimport take_next
from jafstats._core.node_rows cimport NodeRows
from jafstats._core.types cimport NONE, Sums

cdef extern from "kernels.h" nogil:
    const double TIE
    const Py_ssize_t LANES
    double highest_line(const double* intercept, const double* slope, Py_ssize_t n, double at)
    double top_priority(
        const double* intercept,
        const double* slope,
        const double* priority,
        Py_ssize_t n,
        double at,
        double floor,
    )

cdef enum:
    LEFT = 0
    RIGHT = 1
    WHOLE = 2
    # An arm's priority in a tie is PRESENT or ABSENT, less its position.
    ABSENT = 0x10000
    PRESENT = 0x20000


cdef struct Cell:  # one arm on one side
    double count
    double total
    double share  # N / (N + λ)
    double part  # S / (N + λ)
    long long n_rows


cdef struct Pool:  # μ is parts / shares
    double shares
    double parts

CELL = np.dtype(
    [("count", "f8"), ("total", "f8"), ("share", "f8"), ("part", "f8"), ("n_rows", np.longlong)]
)


@cython.final
cdef class UtilityCriterion(Criterion):
    cdef double shrinkage
    cdef bint inverse_propensity
    cdef const double[::1] unit_weight, arm_scale
    cdef Py_ssize_t n_candidates, n_lines
    cdef uint8_t[::1] is_candidate
    cdef Cell[:, ::1] cells
    cdef double[:, ::1] intercept, slope, priority
    cdef double[::1] barrier, rank, size
    cdef Pool whole
    cdef double whole_size, whole_utility

    def __init__(self, NodeRows node, growth, data):
        super().__init__(node, growth)
        self.shrinkage = growth.shrinkage
        self.inverse_propensity = growth.criterion == "P"
        self.unit_weight = data.unit_weight
        self.arm_scale = data.arm_scale
        self.n_candidates = growth.n_arms
        self.is_candidate = np.ones(data.n_arms, dtype=np.uint8)
        capacity = data.n_arms + LANES
        self.cells = np.zeros((3, capacity), dtype=CELL)
        self.intercept, self.slope, self.priority = np.zeros((3, 3, capacity))
        self.barrier, self.rank = np.zeros((2, capacity))
        self.size = np.empty(node.slot.shape[0])

    cdef void prepare(self, uint64_t* state) noexcept nogil:
        cdef Py_ssize_t i, slot, arm, n_slots = self.node.tally.n_slots
        cdef Pool whole = Pool(0, 0)
        cdef double size = 0, mean
        cdef Sums sums
        self.draw_candidates(state)
        for slot in range(n_slots):
            arm = self.node.tally.arm_in[slot]
            self.barrier[slot] = 0 if self.is_candidate[arm] else -INFINITY
            self.rank[slot] = ABSENT - arm
            self.cells[WHOLE, slot] = Cell(0, 0, 0, 0, 0)
            sums = self.node.tally.sums[slot]
            self.change(WHOLE, slot, sums.count, sums.total, 1, &whole)
            self.cells[WHOLE, slot].n_rows = 0
        for i in range(self.node.n_rows):
            self.cells[WHOLE, self.node.slot[i]].n_rows += 1
            self.size[i] = self.unit_weight[self.node.source[self.node.start + i]]
            size += self.size[i]
        self.add_spare_lines()
        self.whole, self.whole_size = whole, size
        mean = whole.parts / whole.shares
        self.whole_utility = self.utility(WHOLE, size, mean, self.highest(WHOLE, mean))

    cdef inline void draw_candidates(self, uint64_t* state) noexcept nogil:
        cdef int arm, n_arms = <int>self.is_candidate.shape[0], wanted = <int>self.n_candidates
        if wanted < n_arms:
            for arm in range(n_arms):
                self.is_candidate[arm] = take_next(state, wanted, n_arms - arm)
                wanted -= self.is_candidate[arm]

    cdef inline void add_spare_lines(self) noexcept nogil:
        """One line stands for the candidates that have no row in the node; the rest is padding."""
        cdef Py_ssize_t arm, line, side, n_slots = self.node.tally.n_slots
        cdef Py_ssize_t absent = NONE
        for arm in range(self.is_candidate.shape[0]):
            if self.is_candidate[arm] and self.node.tally.slot_of[arm] == NONE:
                absent = arm
                break
        self.n_lines = (n_slots + LANES) // LANES * LANES
        for side in range(3):
            for line in range(n_slots, self.n_lines):
                self.intercept[side, line], self.slope[side, line] = -INFINITY, 1
            if absent != NONE:
                self.intercept[side, n_slots] = 0
                self.priority[side, n_slots] = ABSENT - absent

    cdef Py_ssize_t sweep(self, bint ranked) noexcept nogil:
        cdef Py_ssize_t cut, i, slot, _, n_left = 0, best_cut = 0
        cdef Py_ssize_t most_left = self.node.n_rows - self.min_leaf_size
        cdef Pool left = Pool(0, 0), right = self.whole
        cdef double left_size = 0, left_mean, right_mean, left_top, right_top, gain
        cdef Sums row
        self.node.sort()
        self.move_all_right()
        for cut in range(1, self.node.n_bins):
            for _ in range(self.node.bin_size[self.node.bins[cut - 1]]):
                i = self.node.order[n_left]
                row, slot = self.node.sums[i], self.node.slot[i]
                self.change(LEFT, slot, row.count, row.total, 1, &left)
                self.change(RIGHT, slot, -row.count, -row.total, -1, &right)
                left_size += self.size[i]
                n_left += 1
            if n_left < self.min_leaf_size:
                continue
            if n_left > most_left:
                break
            left_mean, right_mean = left.parts / left.shares, right.parts / right.shares
            left_top, right_top = self.highest(LEFT, left_mean), self.highest(RIGHT, right_mean)
            gain = (
                self.utility(LEFT, left_size, left_mean, left_top)
                + self.utility(RIGHT, self.whole_size - left_size, right_mean, right_top)
                - self.whole_utility
            )
            if gain >= self.to_beat and (
                self.best_arm(LEFT, left_mean, left_top)
                != self.best_arm(RIGHT, right_mean, right_top)
            ):
                self.to_beat, best_cut = gain + self.margin, cut
        return best_cut

    cdef inline void move_all_right(self) noexcept nogil:
        cdef Py_ssize_t slot
        for slot in range(self.node.tally.n_slots):
            self.cells[LEFT, slot] = Cell(0, 0, 0, 0, 0)
            self.intercept[LEFT, slot] = self.barrier[slot]
            self.slope[LEFT, slot] = 1
            self.priority[LEFT, slot] = self.rank[slot]
            self.cells[RIGHT, slot] = self.cells[WHOLE, slot]
            self.intercept[RIGHT, slot] = self.intercept[WHOLE, slot]
            self.slope[RIGHT, slot] = self.slope[WHOLE, slot]
            self.priority[RIGHT, slot] = self.priority[WHOLE, slot]

    cdef inline void change(
        self, int side, Py_ssize_t slot, double count, double total, int n_rows, Pool* pool
    ) noexcept nogil:
        cdef Cell* cell = &self.cells[side, slot]
        cell.count += count
        cell.total += total
        cell.n_rows += n_rows
        # Rows are counted apart from weights, which rounding never brings back to exactly 0.
        cdef double present = <int32_t>(cell.n_rows > 0)
        cdef double inverse = present / (cell.count + self.shrinkage + (1 - present))
        cdef double share = cell.count * inverse, part = cell.total * inverse
        pool.shares += share - cell.share
        pool.parts += part - cell.part
        cell.share, cell.part = share, part
        self.intercept[side, slot] = part + self.barrier[slot]
        self.slope[side, slot] = 1 - share
        self.priority[side, slot] = self.rank[slot] + present * (PRESENT - ABSENT)

    cdef inline double highest(self, int side, double mean) noexcept nogil:
        return highest_line(&self.intercept[side, 0], &self.slope[side, 0], self.n_lines, mean)

    cdef inline int best_arm(self, int side, double mean, double top) noexcept nogil:
        """Among tied arms, one with rows comes before one without, and then the first."""
        cdef double priority = top_priority(
            &self.intercept[side, 0],
            &self.slope[side, 0],
            &self.priority[side, 0],
            self.n_lines,
            mean,
            top - TIE,
        )
        return (PRESENT - <int>priority) % ABSENT

    cdef inline double utility(
        self, int side, double size, double mean, double top
    ) noexcept nogil:
        if not self.inverse_propensity:
            return size * top
        cdef int arm = self.best_arm(side, mean, top), slot = self.node.tally.slot_of[arm]
        return 0 if slot == NONE else self.cells[side, slot].count * self.arm_scale[arm] * top
