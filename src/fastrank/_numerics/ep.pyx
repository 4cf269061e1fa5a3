"""One parallel sweep of expectation propagation, for rules with explicit features."""

from fastrank._numerics.normal cimport match_damped


def update_sites(const double[::1] means, const double[::1] variances, double[:, ::1] sites):
    """Update ``sites`` from the current marginals; return their mean error in deviations.

    A column of ``sites`` is a precision and a shift.
    """
    cdef Py_ssize_t i, n = means.shape[0]
    cdef double cavity, mean, variance, error = 0
    with nogil:
        for i in range(n):
            variance = max(variances[i], 1e-300)
            cavity = variance / max(1 - variance * sites[0, i], 1e-9)
            mean = cavity * (means[i] / variance - sites[1, i])
            error += match_damped(mean, cavity, &sites[0, i], &sites[1, i])
    return error / max(n, 1)
