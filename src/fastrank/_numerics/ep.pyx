"""Expectation propagation (EP) for a Gaussian vector that is known to be positive.

EP replaces each constraint ``z[i] > 0`` by a Gaussian *site*, stored as a column of ``sites``: its
precision, then its precision times its mean.
"""

import numpy as np

from libc.math cimport M_SQRT1_2, erfc, exp, fabs, fmax, fmin, sqrt
from scipy.linalg.cython_lapack cimport dlauum, dpotrf, dtrtri

cdef double NORMAL_PEAK = 0.3989422804014327
cdef double DAMPING = 0.75  # All sites move at once, so full steps would oscillate.
cdef double MIN_SHRINK = 1e-6  # Keeps the precision of a slack constraint above zero.
cdef double MAX_PRECISION = 1e12  # Beyond it the factorisation has no digits left.


cdef inline double hazard(double z) noexcept nogil:
    """Return the mean of a standard normal variable that exceeds ``-z``."""
    if z < -25:
        return -z - 1 / z + 2 / (z * z * z)
    return NORMAL_PEAK * exp(-0.5 * z * z) / (0.5 * erfc(-z * M_SQRT1_2))


cdef double match(double mean, double variance, double* precision, double* shift) noexcept nogil:
    """Move a site towards the moments of its truncated cavity; return how far off it was."""
    cdef double deviation = sqrt(variance)
    cdef double z = fmax(mean / deviation, -100)
    cdef double ratio = hazard(z)
    cdef double shrink = fmin(fmax(ratio * (ratio + z), MIN_SHRINK), 1 - 1e-4)
    cdef double wanted = fmin(shrink / (variance * (1 - shrink)), MAX_PRECISION)
    cdef double held = (mean / variance + shift[0]) / (1 / variance + precision[0])
    cdef double error = fabs(held - deviation * (z + ratio)) * sqrt(1 / variance + wanted)
    precision[0] += DAMPING * (wanted - precision[0])
    shift[0] += DAMPING * (wanted * deviation * (z + 1 / (ratio + z)) - shift[0])
    return error


def update_sites(const double[::1] means, const double[::1] variances, double[:, ::1] sites):
    """Update ``sites`` from the current marginals; return their mean error in deviations."""
    cdef Py_ssize_t i, n = means.shape[0]
    cdef double cavity, variance, error = 0
    with nogil:
        for i in range(n):
            variance = fmax(variances[i], 1e-300)
            cavity = variance / fmax(1 - variance * sites[0, i], 1e-9)
            error += match(
                cavity * (means[i] / variance - sites[1, i]), cavity, &sites[0, i], &sites[1, i]
            )
    return error / max(n, 1)


def condition(
    const double[:, ::1] covariance,
    const Py_ssize_t[::1] upper,
    const Py_ssize_t[::1] lower,
    double[:, ::1] sites,
    int sweeps,
    double tolerance,
):
    """Condition ``f ~ N(0, covariance)`` on ``f[upper] > f[lower]``, updating ``sites``.

    Returns ``(weights, root)``, or None if rounding broke the factorisation. A variable whose
    covariances with the differences are ``k`` gets the mean ``k @ weights`` and loses the variance
    ``|k @ root|²``. The sites refer to differences scaled to unit prior variance.
    """
    cdef int m = upper.shape[0], info = 0, sweep
    cdef Py_ssize_t i, j
    cdef double total, norm, error
    cdef const double* above
    cdef const double* below
    weights_array, root_array = np.empty(m), np.zeros((m, m))
    cdef double[::1] weights = weights_array
    cdef double[:, ::1] root = root_array, correlation = np.empty((m, m)), work = np.empty((4, m))
    cdef double* scale = &work[0, 0]
    cdef double* strength = &work[1, 0]
    cdef double* solved = &work[2, 0]
    cdef double* diagonal = &work[3, 0]
    with nogil:
        for i in range(m):
            above, below = &covariance[upper[i], 0], &covariance[lower[i], 0]
            for j in range(i, m):
                correlation[i, j] = (
                    (above[upper[j]] - below[upper[j]]) - (above[lower[j]] - below[lower[j]])
                )
            scale[i] = 1 / sqrt(fmax(correlation[i, i], 1e-200))
        for sweep in range(sweeps):
            for i in range(m):
                strength[i] = sqrt(sites[0, i]) * scale[i]
                solved[i] = 0
            for i in range(m):
                for j in range(i, m):
                    root[i, j] = strength[i] * strength[j] * correlation[i, j]
                root[i, i] += 1
            dpotrf("L", &m, &root[0, 0], &m, &info)
            if info:
                break
            dtrtri("L", "N", &m, &root[0, 0], &m, &info)
            for i in range(m):
                total = sites[1, i] / sqrt(sites[0, i])
                for j in range(i, m):
                    solved[j] += total * root[i, j]
            for i in range(m):
                total = norm = 0
                for j in range(i, m):
                    total += root[i, j] * solved[j]
                    norm += root[i, j] * root[i, j]
                weights[i], diagonal[i] = total * strength[i], norm
            error = 0
            for i in range(m):
                error += match(
                    (sites[1, i] - weights[i] / (scale[i] * diagonal[i])) / sites[0, i],
                    fmax((1 / diagonal[i] - 1) / sites[0, i], 1e-14),
                    &sites[0, i],
                    &sites[1, i],
                )
            if error < tolerance * m:
                break
        for i in range(m):
            for j in range(i, m):
                root[i, j] *= strength[i]
    if info or not np.isfinite(error):
        return None
    return weights_array, root_array


def point_precision(
    const double[:, ::1] root, const Py_ssize_t[::1] upper, const Py_ssize_t[::1] lower, int n
):
    """Return ``D.T @ root @ root.T @ D``, where ``D`` maps ``n`` values to their differences."""
    cdef int m = root.shape[0], info
    cdef Py_ssize_t i, j
    cdef double value
    result = np.zeros((n, n))
    cdef double[:, ::1] out = result, product = np.array(root), half = np.zeros((m, n))
    with nogil:
        dlauum("L", &m, &product[0, 0], &m, &info)
        for i in range(m):
            for j in range(m):
                value = product[i, j] if j >= i else product[j, i]
                half[i, upper[j]] += value
                half[i, lower[j]] -= value
            for j in range(n):
                out[upper[i], j] += half[i, j]
                out[lower[i], j] -= half[i, j]
    return result
