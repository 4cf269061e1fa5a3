"""Products of Chebyshev polynomials, and the difference matrix built from them."""

from fastrank._numerics.simd cimport BLOCK

import numpy as np


cdef class Features:
    """Feature 0 is the constant 1; feature ``j`` is feature ``parents[j]`` times a factor.

    Factor ``i * degree + k - 1`` is ``T_k((z[i] - center[i]) * scale[i])``. The frame
    ``(center, scale)`` changes the basis but not the functions that it spans.
    """

    def __init__(self, parents, factors, int degree, center, scale):
        self.parent_view = self.parents = parents
        self.factor_view = self.factors = factors
        self.center_view = self.center = center
        self.scale_view = self.scale = scale
        self.inputs, self.degree, self.size = len(center), degree, len(parents)
        # The spare entries keep the tables of two threads off one cache line.
        self.table = np.empty(self.inputs * degree + 16)

    def __reduce__(self):
        return Features, (self.parents, self.factors, self.degree, self.center, self.scale)

    cdef void fill(self, const double* point, double* out) noexcept nogil:
        cdef double* table = &self.table[8]
        cdef const int* parents = &self.parent_view[0]
        cdef const int* factors = &self.factor_view[0]
        cdef double t, before, now
        cdef int i, k, degree = self.degree
        for i in range(self.inputs):
            t = (point[i] - self.center_view[i]) * self.scale_view[i]
            before, now = 1, t
            table[i * degree] = t
            for k in range(1, degree):
                before, now = now, 2 * t * now - before
                table[i * degree + k] = now
        out[0] = 1
        for k in range(1, self.size):
            out[k] = out[parents[k]] * table[factors[k]]

    cdef void fill_block(self, const double** points, double* out, double* table) noexcept nogil:
        """As `fill`, for a block of points. ``table`` has room for a block of factors."""
        cdef double t[BLOCK]
        cdef double now[BLOCK]
        cdef double before[BLOCK]
        cdef const double* parent
        cdef const double* factor
        cdef double* power = table
        cdef double center, scale
        cdef int i, j, k
        for i in range(self.inputs):
            center, scale = self.center_view[i], self.scale_view[i]
            for j in range(BLOCK):
                t[j] = now[j] = (points[j][i] - center) * scale
                before[j] = 1
            for k in range(self.degree):
                for j in range(BLOCK):
                    power[j] = now[j]
                    before[j], now[j] = now[j], 2 * t[j] * now[j] - before[j]
                power += BLOCK
        for j in range(BLOCK):
            out[j] = 1
        for k in range(1, self.size):
            parent, factor = out + self.parent_view[k] * BLOCK, table + self.factor_view[k] * BLOCK
            for j in range(BLOCK):
                t[j] = parent[j] * factor[j]
            power = out + k * BLOCK
            for j in range(BLOCK):
                power[j] = t[j]

    def __call__(self, const double[:, ::1] points):
        """Return the features of each point."""
        cdef Py_ssize_t i
        check_inputs(self, points.shape[1])
        result = np.empty((points.shape[0], self.size))
        cdef double[:, ::1] out = result
        with nogil:
            for i in range(points.shape[0]):
                self.fill(&points[i, 0], &out[i, 0])
        return result

    def differences(self, const double[:, ::1] points, const Py_ssize_t[:, ::1] pairs):
        """Return ``features(points[low]) - features(points[high])`` for each pair ``(low, high)``.

        ``high = -1`` stands for the threshold that a candidate must beat, whose features are zero.
        """
        cdef Py_ssize_t i
        cdef int k
        cdef double[::1] other = np.empty(self.size)
        check_inputs(self, points.shape[1])
        result = np.empty((pairs.shape[0], self.size))
        cdef double[:, ::1] out = result
        with nogil:
            for i in range(pairs.shape[0]):
                self.fill(&points[pairs[i, 0], 0], &out[i, 0])
                if pairs[i, 1] >= 0:
                    self.fill(&points[pairs[i, 1], 0], &other[0])
                    for k in range(self.size):
                        out[i, k] -= other[k]
        return result


cdef void check_inputs(Features features, Py_ssize_t inputs) except *:
    if inputs != features.inputs:
        raise ValueError(f"the features take {features.inputs} inputs, not {inputs}")
