# The normal distribution, and the update of expectation propagation (EP) for ``z > 0``.
#
# EP replaces that constraint by a Gaussian *site*: a precision, and a *shift*, which is the
# precision times the mean. The *cavity* is the distribution of ``z`` without its site.

from libc.math cimport erfc, exp, fabs, log, sqrt


cdef inline double density(double z) noexcept nogil:
    return 0.3989422804014327 * exp(-0.5 * z * z)


cdef inline double below(double z) noexcept nogil:
    return 0.5 * erfc(-0.7071067811865476 * z)


cdef inline double log_below(double z) noexcept nogil:
    return log(below(z)) if z > -25 else log(0.3989422804014327 / -z) - 0.5 * z * z


cdef inline double hazard(double z) noexcept nogil:
    # The mean of a standard normal variable that exceeds ``-z``.
    return density(z) / below(z) if z > -25 else -z - 1 / z + 2 / (z * z * z)


cdef inline double log_expected_gain(double mean, double variance) noexcept nogil:
    # ``log E[max(g, 0)]`` for a normal gain ``g``, finite even far below zero.
    cdef double deviation = sqrt(max(variance, 1e-60)), z = mean / deviation
    if z < -20:
        return log(deviation * 0.3989422804014327 / (z * z + 3)) - 0.5 * z * z
    return log(deviation * (z * below(z) + density(z)))


cdef inline double match(
    double mean, double variance, double* precision, double* shift, double rate
) noexcept nogil:
    # Move a site towards the moments of its truncated cavity; return how far off it was.
    cdef double deviation = sqrt(variance), inverse = 1 / variance
    cdef double z = max(mean * deviation * inverse, -100)
    cdef double ratio = hazard(z)
    # The floor keeps the precision of a slack constraint above zero.
    cdef double shrink = min(max(ratio * (ratio + z), 1e-6), 1 - 1e-4)
    # Beyond this cap a factorisation has no digits left.
    cdef double wanted = min(shrink * inverse / (1 - shrink), 1e12)
    cdef double held = (mean * inverse + shift[0]) / (inverse + precision[0])
    cdef double error = fabs(held - deviation * (z + ratio)) * sqrt(inverse + wanted)
    precision[0] += rate * (wanted - precision[0])
    shift[0] += rate * (wanted * deviation * (z + 1 / (ratio + z)) - shift[0])
    return error


cdef inline double match_damped(
    double mean, double variance, double* precision, double* shift
) noexcept nogil:
    # The same in a sweep where all sites move at once, so that full steps would oscillate.
    return match(mean, variance, precision, shift, 0.75)
