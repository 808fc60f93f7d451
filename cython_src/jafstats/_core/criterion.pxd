from libc.stdint cimport uint64_t

from jafstats._core.node_rows cimport NodeRows


cdef class Criterion:
    cdef NodeRows node
    cdef Py_ssize_t min_leaf_size
    cdef double min_gain, to_beat, margin

    cdef void open_node(self, uint64_t* state) noexcept nogil
    cdef void prepare(self, uint64_t* state) noexcept nogil
    cdef Py_ssize_t sweep(self, bint ranked) noexcept nogil
