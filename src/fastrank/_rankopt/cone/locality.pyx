"""An order of points in which neighbours tend to follow each other."""

from functools import lru_cache

import numpy as np

cdef enum:
    MOST_BITS = 16
    SAMPLE = 256

SHARES = np.arange(SAMPLE) * 0.6180339887498949 % 1


def sample(points):
    """Return enough of the points to tell their extent, even if they are a grid's."""
    if len(points) <= SAMPLE:
        return points
    return np.asarray(points)[(SHARES * len(points)).astype(np.intp)]


cdef class Curve:
    """A Hilbert curve with about one of ``count`` points per cell, over the extent of a sample.

    A cell's number interleaves the bits of its place along each axis.
    """

    cdef int bits, axes, depth
    cdef double first, last  # The outermost places along an axis.
    cdef double low[MOST_BITS]
    cdef double scale[MOST_BITS]
    cdef int[::1] spread  # The bits of a place along an axis, ``axes`` apart.

    def __init__(self, const double[:, :] points, count):
        cdef int i, k, side
        cdef double high
        self.bits = min(MOST_BITS, count.bit_length())
        self.axes = min(points.shape[1], self.bits)
        self.depth = (self.bits + self.axes - 1) // self.axes
        side = 1 << self.depth
        self.first, self.last = 0, side - 1
        self.spread = np.zeros(side, dtype=np.intc)
        for i in range(1, side):
            self.spread[i] = self.spread[i >> 1] << self.axes | i & 1
        for k in range(self.axes):
            self.low[k] = high = points[0, k]
            for i in range(points.shape[0]):
                self.low[k], high = min(self.low[k], points[i, k]), max(high, points[i, k])
            self.scale[k] = side / (high - self.low[k]) if high > self.low[k] else 0

    def cells(self, const double[:, ::1] points):
        """Return the cell of each point; the nearest one for a point outside the extent."""
        result = np.empty(points.shape[0], dtype=np.ushort)
        cdef unsigned short[::1] out = result
        cdef const int* spread = &self.spread[0]
        cdef const double* point
        cdef int k, key, axes = self.axes, excess = axes * self.depth - self.bits
        cdef double place, first = self.first, last = self.last
        cdef Py_ssize_t i
        with nogil:
            for i in range(points.shape[0]):
                key, point = 0, &points[i, 0]
                for k in range(axes):
                    place = (point[k] - self.low[k]) * self.scale[k]
                    place = place if place > first else first
                    key = key << 1 | spread[<int> (place if place < last else last)]
                out[i] = key >> excess
        return result

    def order(self, const unsigned short[::1] cells):
        """Return the indices that sort cells along the curve."""
        result = np.empty(cells.shape[0], dtype=np.intc)
        cdef int[::1] order = result, starts = np.zeros(1 << self.bits, dtype=np.intc)
        cdef const int[::1] path = hilbert_path(self.bits, self.axes, self.depth)
        cdef int i, total = 0
        with nogil:
            for i in range(cells.shape[0]):
                starts[cells[i]] += 1
            for i in range(starts.shape[0]):
                starts[path[i]], total = total, total + starts[path[i]]
            for i in range(cells.shape[0]):
                order[starts[cells[i]]] = i
                starts[cells[i]] += 1
        return result


@lru_cache(maxsize=32)
def hilbert_path(int bits, int axes, int depth):
    """Return the cells in the order of the curve, by Skilling's reflections and Gray code."""
    cdef int place[MOST_BITS]
    cdef int cell, level, k, below, swapped, bit
    cdef unsigned int key
    result = np.empty(1 << bits, dtype=np.uintc)
    cdef unsigned int[::1] ranks = result
    for cell in range(1 << bits):
        key = <unsigned int> cell << axes * depth - bits
        for k in range(axes):
            place[k] = 0
            for level in range(depth):
                place[k] |= (key >> (level + 1) * axes - 1 - k & 1) << level
        key = bit = 0
        for level in range(depth - 1, -1, -1):
            below = (1 << level) - 1
            for k in range(axes):
                bit ^= place[k] >> level & 1
                key = key << 1 | bit
                if place[k] >> level & 1:
                    place[0] ^= below
                else:
                    swapped = (place[0] ^ place[k]) & below
                    place[0] ^= swapped
                    place[k] ^= swapped
        ranks[cell] = key
    return result.argsort().astype(np.intc)


def curve_order(points):
    """Return the indices of the points along a `Curve`."""
    if len(points) < 32:
        return np.arange(len(points), dtype=np.intc)
    curve = Curve(sample(points), len(points))
    return curve.order(curve.cells(points))
