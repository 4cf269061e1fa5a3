from fastrank._rules.expansion cimport Expansion


cdef class Ordering(Expansion):
    cdef int remembered, flats
    cdef readonly bint aside
    cdef int* indices
    cdef int* keys
    cdef int* flat
    cdef int* spares
    cdef double* precisions
    cdef double* shifts
    cdef double* white
    cdef void compare(self, const double* scores, int count) noexcept nogil
    cdef void recall(self) noexcept nogil
    cdef bint propagate(self, int sweeps, double tolerance) noexcept nogil
    cdef double insert(self, const double* scores) noexcept nogil
    cdef double append(self, int column, double mean, double variance) noexcept nogil
    cdef void mark_flats(self, const double* scores, int top) noexcept nogil
