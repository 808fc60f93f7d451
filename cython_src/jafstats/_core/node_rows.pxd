cimport cython
from libc.stdint cimport int32_t, uint64_t

from jafstats._core.sample cimport Sample, Tally
from jafstats._core.types cimport Span, Sums, arm_t, code_t, row_t


@cython.final
cdef class NodeRows:
    cdef Sample sample
    cdef const row_t[::1] source
    cdef Py_ssize_t start, n_rows
    cdef Tally tally
    cdef arm_t[::1] slot
    cdef Sums[::1] sums

    cdef code_t[::1] code, bins
    cdef Py_ssize_t n_bins
    cdef int32_t[::1] bin_size, next_place
    cdef row_t[::1] order
    cdef double[::1] level_score, level_count, loading

    cdef void load(self, Span span) noexcept nogil
    cdef void bin_by(self, Py_ssize_t covariate) noexcept nogil
    cdef void sort(self) noexcept nogil
    cdef void put_last_bin_first(self) noexcept nogil
    cdef void rank_levels(self, uint64_t* state) noexcept nogil
