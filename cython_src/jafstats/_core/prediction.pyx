"""Add up the leaves that a block of rows falls in."""

import numpy as np

from jafstats._core.routing cimport Router
from jafstats._core.types cimport Leaf, Span, arm_t, row_t


def sum_leaves(codes, trees, leaves, n_arms):
    """An array (n_rows, n_arms). Each row adds its trees in order, whatever block it is in."""
    cdef Py_ssize_t n_rows = codes.shape[1], n_trees = trees.n_trees
    cdef Router router = Router(codes, trees, n_rows, trees.max_nodes)
    cdef const Leaf[::1] leaf_at = leaves.leaves
    cdef const arm_t[::1] arms = leaves.arms
    cdef const double[::1] values = leaves.values
    sums_array, common_array = np.zeros((n_rows, n_arms)), np.zeros(n_rows)
    cdef double[:, ::1] sums = sums_array
    cdef double[::1] common = common_array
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
                for place in range(span.start, span.end):
                    row = rows[place]
                    common[row] += leaf.common
                    for entry in range(leaf.first_entry, leaf.first_entry + leaf.n_entries):
                        sums[row, arms[entry]] += values[entry]
    sums_array += common_array[:, None]
    return sums_array
