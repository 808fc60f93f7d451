from libc.stdint cimport uint64_t


cdef extern from "kernels.h" nogil:
    const double TIE
    const Py_ssize_t LANES
    const double PRESENT

    ctypedef struct Child:
        const double* part
        const double* share
        const double* barrier
        const double* rank
        Py_ssize_t n

    int lowest_bit(uint64_t word)
    double largest_lead(const Child* child, double mean)
    double top_priority(const Child* child, double mean, double least)
    void add_multiple(double* sums, const double* values, double factor, Py_ssize_t n)
