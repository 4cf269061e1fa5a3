"""Check and encode many points of a plain box in one pass."""

import numpy as np


def encode_box(const double[:, ::1] rows, const double[:, ::1] axes):
    """Return the unit coordinates of rows, or None unless all are within the limits.

    The rows of ``axes`` are the lower limits, the upper ones, the middles and the radii. Each
    spans some whole number of points, so that the inner loop is long.
    """
    cdef Py_ssize_t count = rows.shape[0] * rows.shape[1], span = axes.shape[1], start = 0, k
    cdef const double* low = &axes[0, 0]
    cdef const double* high = &axes[1, 0]
    cdef const double* middle = &axes[2, 0]
    cdef const double* radius = &axes[3, 0]
    result = np.empty((rows.shape[0], rows.shape[1]))
    cdef double[:, ::1] units = result
    cdef const double* source = &rows[0, 0]
    cdef double* out = &units[0, 0]
    cdef bint inside = True
    with nogil:
        while start < count:
            for k in range(min(span, count - start)):
                inside &= (low[k] <= source[k]) & (source[k] <= high[k])
            for k in range(min(span, count - start)):
                out[k] = min(max((source[k] - middle[k]) / radius[k], -1.0), 1.0)
            start, source, out = start + span, source + span, out + span
    return result if inside else None
