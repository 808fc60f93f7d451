"""Sparse storage for leaves: an entry only for each arm that has rows there."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t

from jafstats._core.types cimport Leaf

from jafstats._core.layout import LEAF, Leaves


@cython.final
cdef class LeafStore:
    def __init__(self, n_nodes, expected_entries):
        self.leaves = np.zeros(n_nodes, dtype=LEAF)
        self.arms = np.empty(expected_entries, dtype=np.uint16)
        self.values = np.empty(expected_entries)

    def collect(self, n_nodes):
        return Leaves(
            np.array(self.leaves[:n_nodes]).view(LEAF),
            np.array(self.arms[: self.n_entries]),
            np.array(self.values[: self.n_entries]),
        )

    cdef int32_t open_leaf(self, Py_ssize_t node, double common, Py_ssize_t size) except -1 nogil:
        """Make room for `size` entries, and return the place of the first."""
        cdef int32_t first = self.n_entries
        if first + size > self.values.shape[0]:
            with gil:
                self.arms = np.resize(self.arms, 2 * (first + size))
                self.values = np.resize(self.values, 2 * (first + size))
        self.leaves[node] = Leaf(common, first, <int32_t>size)
        self.n_entries += <int32_t>size
        return first
