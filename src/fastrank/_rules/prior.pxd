from fastrank._numerics.workspace cimport Workspace
from fastrank._rules.posterior cimport Posterior


cdef class Prior(Workspace):
    cdef int dim, width
    cdef double polynomial
    cdef double usual[10]
    cdef double firmness[10]
    cdef double* excess
    cdef double* fits
    cdef double* freedoms
    cdef double* stretch
    cdef void measure(self, Posterior posterior) noexcept nogil
