from fastrank._rules.ordering cimport Ordering


cdef class Posterior(Ordering):
    cdef double* slope
    cdef double* joint
    cdef void gain(
        self, double* means, double* odds, const double[:, ::1] pending, const double* units, int count
    ) noexcept nogil
    cdef void await_pending(self, double* means, int stride, int waiting, int columns) noexcept nogil
    cdef double off_plateau(self, int stride, int column) noexcept nogil
