cimport cython
from libc.stdint cimport int32_t

from jafstats._core.types cimport Leaf, arm_t


@cython.final
cdef class LeafStore:
    cdef Leaf[::1] leaves
    cdef arm_t[::1] arms
    cdef double[::1] values
    cdef int32_t n_entries

    cdef int32_t open_leaf(self, Py_ssize_t node, double common, Py_ssize_t size) except -1 nogil
