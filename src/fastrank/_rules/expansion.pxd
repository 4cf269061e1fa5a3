from fastrank._rules.regression cimport Regression


cdef class Expansion(Regression):
    cdef int absorbed
    cdef double* with_slope
    cdef double* slope_covariance
    cdef double* simple
    cdef double* mixed
    cdef double* smooth
    cdef double* rows
    cdef double* lines
    cdef void absorb(self, double* slopes, const double* white, int stride, int count) noexcept nogil
    cdef void bend(self, const double* white, double* simple, double* mixed, double* smooth) noexcept nogil
    cdef void add_squares(self, double* out, const double* weights) noexcept nogil
