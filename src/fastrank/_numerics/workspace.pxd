cdef class Workspace:
    cdef tuple arguments
    cdef list arrays, spans, parts
    cdef double* scratch(self, Py_ssize_t count) except NULL
    cdef double* kept(self, Py_ssize_t count) except NULL
    cdef int* scratch_ints(self, Py_ssize_t count) except NULL
    cdef int* kept_ints(self, Py_ssize_t count) except NULL
    cdef int keep(self, void* start, Py_ssize_t size) except -1
    cdef object part(self, Workspace other)
