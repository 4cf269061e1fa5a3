"""An order of points in which neighbours tend to follow each other."""

import numpy as np

cdef enum:
    MOST_BITS = 16


def curve_order(const double[:, ::1] points):
    """Return the indices of the points along a Z-order curve with about one point per cell."""
    cdef Py_ssize_t count = points.shape[0], i
    if count < 32:
        return np.arange(count, dtype=np.intc)
    cdef int bits = min(MOST_BITS, int(count).bit_length())
    cdef int axes = min(points.shape[1], bits), depth = (bits + axes - 1) // axes
    cdef int key, k, level, total, side = 1 << depth
    cdef double low[MOST_BITS]
    cdef double scale[MOST_BITS]
    cdef double high, place
    result = np.empty(count, dtype=np.intc)
    cdef int[::1] order = result
    cdef int[::1] keys = np.empty(count, dtype=np.intc)
    cdef int[::1] starts = np.zeros(1 << bits, dtype=np.intc)
    cdef int[::1] spread = np.zeros(side, dtype=np.intc)
    with nogil:
        for level in range(1, side):
            spread[level] = spread[level >> 1] << axes | level & 1
        for k in range(axes):  # A sample gives the extent; the rest are clamped to it.
            low[k] = high = points[0, k]
            i = 0
            while i < count:
                low[k], high = min(low[k], points[i, k]), max(high, points[i, k])
                i += 1 + count // 256
            scale[k] = side / (high - low[k]) if high > low[k] else 0
        for i in range(count):
            key = 0
            for k in range(axes):
                place = (points[i, k] - low[k]) * scale[k]
                key = key << 1 | spread[<int> min(place, side - 1.0) if place > 0 else 0]
            keys[i] = key >> (axes * depth - bits)
            starts[keys[i]] += 1
        total = 0
        for key in range(1 << bits):
            starts[key], total = total, total + starts[key]
        for i in range(count):
            order[starts[keys[i]]] = i
            starts[keys[i]] += 1
    return result
