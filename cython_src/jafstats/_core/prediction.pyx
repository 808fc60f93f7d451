"""Add up the leaves that a block of rows falls in."""

import numpy as np

from jafstats._core.routing cimport Router
from jafstats._core.types cimport Leaf, Span, arm_t, row_t

cdef extern from "kernels.h" nogil:
    void add_multiple(double* sums, const double* values, double factor, Py_ssize_t n)


def sum_leaves(codes, trees, leaves, n_arms):
    """An array (n_rows, n_arms). Each row adds its trees in order, whatever block it is in."""
    cdef Py_ssize_t n_rows = codes.shape[1], n_trees = trees.n_trees, n_columns = n_arms
    cdef Router router = Router(codes, trees, n_rows, trees.max_nodes)
    cdef const Leaf[::1] leaf_at = leaves.leaves
    cdef const arm_t[::1] arms = leaves.arms
    cdef const double[::1] values = leaves.values
    sums_array, common_array = np.zeros((n_rows, n_arms)), np.zeros(n_rows)
    cdef double[:, ::1] sums = sums_array
    cdef double[::1] common = common_array, full = np.zeros(n_arms)
    cdef row_t[::1] rows = np.arange(n_rows, dtype=np.int32)
    cdef Py_ssize_t tree, visit, node, place, row, entry
    cdef Span span
    cdef Leaf leaf
    with nogil:
        for tree in range(n_trees):
            for visit in range(router.route(tree, rows, n_rows, False)):
                span = router.spans[visit]
                node = router.roots[tree] + span.node
                if router.nodes[node].left:
                    continue
                leaf = leaf_at[node]
                if leaf.n_entries == n_columns:
                    # A leaf with every arm is put in order once, and then added as a vector.
                    for entry in range(leaf.first_entry, leaf.first_entry + leaf.n_entries):
                        full[arms[entry]] = values[entry]
                    for place in range(span.start, span.end):
                        add_multiple(&sums[rows[place], 0], &full[0], 1, n_columns)
                        common[rows[place]] += leaf.common
                    continue
                for place in range(span.start, span.end):
                    row = rows[place]
                    common[row] += leaf.common
                    for entry in range(leaf.first_entry, leaf.first_entry + leaf.n_entries):
                        sums[row, arms[entry]] += values[entry]
    sums_array += common_array[:, None]
    return sums_array


def add_product(double[:, ::1] sums, const double[:, :] left, const double[:, ::1] right):
    """sums += left @ right. Unlike BLAS, it gives a row the same bits in any batch."""
    cdef Py_ssize_t row, inner
    if (left.shape[0], left.shape[1], right.shape[1]) != (
        sums.shape[0], right.shape[0], sums.shape[1]
    ):
        raise ValueError("The matrices do not fit together.")
    with nogil:
        for row in range(sums.shape[0]):
            for inner in range(right.shape[0]):
                add_multiple(&sums[row, 0], &right[inner, 0], left[row, inner], sums.shape[1])
