"""Maps from unit coordinates to the inputs of a structure."""

from libc.math cimport cos

import numpy as np


cdef class Lift:
    """The identity."""

    def __reduce__(self):
        return Lift, ()

    def __call__(self, units):
        """Return the inputs of each point."""
        return units

    cdef const double* apply(self, const double* unit) except NULL nogil:
        """Return the inputs of one point, valid until the next call."""
        return unit


cdef class Cosine(Lift):
    """``cos(matrix @ unit + offset)``."""

    cdef const double[:, ::1] matrix
    cdef const double[::1] offset
    cdef double[::1] out

    def __init__(self, matrix, offset):
        self.matrix, self.offset = np.array(matrix, order="C"), np.array(offset)
        self.out = np.empty(len(offset))

    def __reduce__(self):
        return Cosine, (np.asarray(self.matrix), np.asarray(self.offset))

    def __call__(self, units):
        return np.cos(units @ np.asarray(self.matrix).T + np.asarray(self.offset))

    cdef const double* apply(self, const double* unit) except NULL nogil:
        cdef Py_ssize_t i, k
        cdef double angle
        for i in range(self.matrix.shape[0]):
            angle = self.offset[i]
            for k in range(self.matrix.shape[1]):
                angle += self.matrix[i, k] * unit[k]
            self.out[i] = cos(angle)
        return &self.out[0]


cdef class Chain(Lift):
    """Python functions of arrays of points, applied in turn. One point at a time takes the GIL."""

    cdef int dim
    cdef tuple functions
    cdef const double[:, ::1] out

    def __init__(self, int dim, *functions):
        self.dim, self.functions = dim, functions

    def __reduce__(self):
        return Chain, (self.dim, *self.functions)

    def __call__(self, units):
        for function in self.functions:
            units = function(units)
        return np.ascontiguousarray(units)

    cdef const double* apply(self, const double* unit) except NULL nogil:
        with gil:
            self.out = self(np.array([[unit[k] for k in range(self.dim)]]))
        return &self.out[0, 0]
