"""Turn a numeric covariate into one byte a row."""

import numpy as np

from jafstats._core.types cimport MISSING_CODE, N_CODES, code_t

MISSING = MISSING_CODE


def bin_values(const double[::1] values, edges):
    """The number of edges below each value, or MISSING for NaN."""
    padded_array = np.full(N_CODES, np.inf)
    padded_array[: len(edges)] = edges
    codes_array = np.empty(values.shape[0], dtype=np.uint8)
    cdef const double[::1] padded = padded_array
    cdef code_t[::1] codes = codes_array
    cdef Py_ssize_t row, code, step, _
    cdef double value
    with nogil:
        for row in range(values.shape[0]):
            value = values[row]
            # A bisection of fixed length has no branch to mispredict.
            code, step = 0, N_CODES // 2
            for _ in range(8):
                code += step * (padded[code + step - 1] < value)
                step >>= 1
            codes[row] = code if value == value else MISSING_CODE
    return codes_array
