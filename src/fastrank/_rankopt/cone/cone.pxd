from fastrank._rankopt.cone.simplex cimport Simplex


cdef class Cone:
    cdef readonly Simplex simplex
    cdef readonly bint reference
    cdef readonly long long by_pivots, by_highs, checks, failures
    cdef bint triangular
    cdef long long patience
    cdef object model, transform_store, target_store
    cdef double* transform
    cdef double* target

    cdef void bind(self) except *
    cdef void aim(self, const double* vector) noexcept nogil
    cdef void aim_block(self, double* targets, const double* vectors) noexcept nogil
    cdef bint normalise(self) noexcept nogil
    cdef int decide(self) except -1 nogil
    cdef int contradicts(self, bint confirm) except -1
    cdef int ask_highs(self) except -1
