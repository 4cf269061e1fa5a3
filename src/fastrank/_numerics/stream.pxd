# Cheap random numbers for candidates: SplitMix64, seeded for each step from the user's generator.

from libc.math cimport exp, log
from libc.stdint cimport uint64_t

ctypedef uint64_t Stream


cdef inline Stream seeded(double uniform) noexcept nogil:
    return <uint64_t> (uniform * 9007199254740992.0)


cdef inline uint64_t bits(Stream* stream) noexcept nogil:
    stream[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = stream[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline double uniform(Stream* stream) noexcept nogil:
    return <long long> (bits(stream) >> 11) * (1 / 9007199254740992.0)


cdef inline double log_uniform(Stream* stream, double low, double high) noexcept nogil:
    return low * exp(uniform(stream) * log(high / low))


cdef inline double bell(Stream* stream) noexcept nogil:
    # Nearly normal, with mean 0 and variance 1: the sum of four uniform numbers.
    cdef uint64_t z = bits(stream)
    cdef long long total = (z & 0xFFFF) + (z >> 16 & 0xFFFF) + (z >> 32 & 0xFFFF) + (z >> 48)
    return (total - 131070) * (1.7320508075688772 / 65536)
