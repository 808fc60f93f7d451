"""What the grower asks of a split criterion."""

from libc.stdint cimport uint64_t

from jafstats._core.kernels cimport TIE
from jafstats._core.node_rows cimport NodeRows


cdef class Criterion:
    """Finds cuts that gain at least `to_beat`.

    Each cut found raises that bar by `margin` past its own gain, so among tied cuts the first wins.
    """

    def __init__(self, NodeRows node, growth):
        self.node = node
        self.min_leaf_size = growth.min_leaf_size
        self.min_gain = growth.min_gain

    cdef void open_node(self, uint64_t* state) noexcept nogil:
        self.margin = TIE * self.node.n_rows
        self.to_beat = self.min_gain - self.margin
        self.prepare(state)

    cdef void prepare(self, uint64_t* state) noexcept nogil:
        """Work out whatever all the sweeps of a node share."""

    cdef Py_ssize_t sweep(self, bint ranked) noexcept nogil:
        """How many of the node's bins go left in the best cut, or 0 if none reaches `to_beat`.

        `ranked` says that the order of the bins was itself learned from the outcomes.
        """
        return 0
