cdef extern from "dense.h" nogil:
    enum:
        ADD, SUBTRACT, TRANSPOSED, LEFT_LOWER, LEFT_UPPER, RIGHT_LOWER, OUT_LOWER

    ctypedef struct Dense:
        void (*product)(
            double*, int, const double*, int, const double*, int, int, int, int, int
        ) noexcept nogil
        int (*cholesky)(double*, int, int) noexcept nogil
        void (*invert)(double*, const double*, int, int) noexcept nogil
        void (*column_squares)(double*, const double*, int, int, int, int) noexcept nogil
        double (*dot)(const double*, const double*, int) noexcept nogil
        void (*add)(double*, double, const double*, int) noexcept nogil
        void (*rotate)(double*, double*, double, double, int) noexcept nogil

    Dense dense_loops(int level)
    int simd_level()

cdef Dense dense

cdef inline int padded(int length) noexcept nogil:
    return (length + 3) & ~3

cdef inline double clip(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)

cdef void transpose(double* out, int a, const double* matrix, int b, int rows, int columns) noexcept nogil
cdef void mirror(double* matrix, int stride, int size) noexcept nogil
cdef void identity(double* matrix, int stride, int size, double value) noexcept nogil
cdef void argsort(int* order, const double* keys, int count, int* spare) noexcept nogil
cdef int eigh(double* matrix, int stride, int size, double* values, double* spare) except -1 nogil
