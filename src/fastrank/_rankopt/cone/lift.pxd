cdef class Lift:
    cdef const double* apply(self, const double* unit) except NULL nogil
