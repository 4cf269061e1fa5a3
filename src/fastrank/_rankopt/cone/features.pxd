cdef class Features:
    cdef readonly int inputs, degree, size
    cdef readonly object parents, factors, center, scale
    cdef const int[::1] parent_view, factor_view
    cdef const double[::1] center_view, scale_view
    cdef double[::1] table

    cdef void fill(self, const double* point, double* out) noexcept nogil
    cdef void fill_block(self, const double** points, double* out, double* table) noexcept nogil
