"""All that a regression within each arm needs, in one pass and without the GIL."""

import numpy as np


def moments_by_arm(
    const double[:, ::1] columns, const double[::1] weight, const Py_ssize_t[::1] arm, n_arms
):
    """For each arm, the weighted sums of products of the columns: (n_arms, width, width)."""
    cdef Py_ssize_t row, i, j, width = columns.shape[1]
    moments_array = np.zeros((n_arms, width, width))
    cdef double[:, :, ::1] moments = moments_array
    with nogil:
        for row in range(columns.shape[0]):
            for i in range(width):
                for j in range(width):
                    moments[arm[row], i, j] += weight[row] * columns[row, i] * columns[row, j]
    return moments_array
