"""Send rows down a tree, a node at a time.

Dividing a list of rows has no branch to mispredict, and it leaves each leaf's rows side by side,
which is what filling a leaf and predicting from it both need.
"""

import numpy as np

cimport cython
from libc.string cimport memcpy

from jafstats._core.types cimport NONE, CodeSet, Node, Span, code_t, contains, row_t

from jafstats._core.layout import SPAN


@cython.final
cdef class Router:
    def __init__(self, codes, trees, max_rows, max_nodes):
        self.codes = codes
        self.nodes = trees.nodes
        self.roots = trees.roots
        self.level_sets = trees.level_sets
        self.aside = np.empty(max_rows + 1, dtype=np.int32)
        self.spans = np.empty(max_nodes, dtype=SPAN)

    cdef row_t divide(self, const Node* node, row_t[::1] rows, Span span) noexcept nogil:
        """Move the span's left rows to its front, in order, and return where they end."""
        cdef Py_ssize_t place, middle = span.start, n_aside = 0, covariate = node.covariate
        cdef code_t threshold = node.threshold, missing_left = node.missing_left
        cdef const CodeSet* levels = NULL
        cdef bint goes_left
        cdef code_t code
        cdef row_t row
        if node.level_set != NONE:
            levels = &self.level_sets[node.level_set]
        for place in range(span.start, span.end):
            row = rows[place]
            code = self.codes[covariate, row]
            if levels == NULL:
                goes_left = <code_t>(code + missing_left) <= threshold
            else:
                goes_left = contains(levels, code)
            rows[middle] = self.aside[n_aside] = row
            middle += goes_left
            n_aside += 1 - goes_left
        if n_aside:
            memcpy(&rows[middle], &self.aside[0], n_aside * sizeof(row_t))
        return <row_t>middle

    cdef Py_ssize_t route(
        self, Py_ssize_t tree, row_t[::1] rows, Py_ssize_t n_rows, bint visit_empty
    ) noexcept nogil:
        """Order rows[:n_rows] by leaf, list the nodes' `spans`, parents first, and count them."""
        cdef Py_ssize_t root = self.roots[tree], n_spans = 1
        cdef const Node* node
        cdef Span span
        cdef row_t middle
        cdef int visit = 0
        self.spans[0] = Span(0, 0, <row_t>n_rows, NONE, 0)
        while visit < n_spans:
            span = self.spans[visit]
            node = &self.nodes[root + span.node]
            if node.left:
                middle = self.divide(node, rows, span)
                self.spans[n_spans] = Span(node.left, span.start, middle, visit, span.depth + 1)
                n_spans += visit_empty | (middle > span.start)
                self.spans[n_spans] = Span(node.left + 1, middle, span.end, visit, span.depth + 1)
                n_spans += visit_empty | (middle < span.end)
            visit += 1
        return n_spans
