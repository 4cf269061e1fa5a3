cdef class Region:
    cdef readonly int inputs

    cdef int test(self, const double* point) except -1 nogil
    cdef int test_block(self, const double** points) except -1 nogil
    cdef void require_inputs(self, Py_ssize_t inputs) except *
