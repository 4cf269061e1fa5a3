cdef extern from "simd.h" nogil:
    ctypedef struct Simd:
        const char* name
        void (*combine)(double*, const double*, int, const double*, int, int) noexcept nogil
        void (*eliminate)(double*, const double*, const double*, double*, int, int) noexcept nogil
        int (*leaving)(const double*, const double*, const double*, double, int) noexcept nogil
        int (*entering)(const double*, const double*, double, int) noexcept nogil
        void (*reprice)(double*, const double*, double, double, int) noexcept nogil
        void (*admissible)(double*, const double*, const double*, int) noexcept nogil
        double (*distance)(const double*, const double*, int) noexcept nogil

    Simd choose_simd()
