"""The covariance of the prior over rules, and its share in the evidence, family by family.

A point in ``d`` dimensions is a row of ``3 d + 2`` numbers made by ``embed``. The families are in
the order of ``fastrank._auto.prior.Family``.
"""

import numpy as np

from libc.math cimport M_SQRT1_2, erfc, exp, fmax, log, sqrt
from scipy.linalg.cython_blas cimport dgemm

cdef enum:
    LINEAR, ROUND, AXIAL, QUADRATIC, CUBIC, QUARTIC, SMOOTH, NOISE, MISFIT, FAMILIES

cdef double NORMAL_PEAK = 0.3989422804014327


cdef inline double matern(double r, double decay) noexcept nogil:
    """Return the Matérn 5/2 correlation minus one, without cancellation near zero."""
    cdef double square = r * r
    if r < 0.02:
        return square * (
            -1.0 / 6 + square * (1.0 / 24 + r * (-1.0 / 45 + r * (1.0 / 144 - r * (1.0 / 630))))
        )
    return (1 + r + square * (1.0 / 3)) * decay - 1


cdef double[:, :, ::1] products(const double[:, ::1] a, const double[:, ::1] b):
    """Return the inner products of two sets of points, for each of their three blocks."""
    cdef int n = a.shape[0], m = b.shape[0], width = a.shape[1], d = width // 3, block
    cdef double one = 1, zero = 0
    cdef double[:, :, ::1] out = np.empty((3, n, m))
    with nogil:
        for block in range(3):
            dgemm(
                "T", "N", &m, &n, &d, &one, <double*> &b[0, block * d], &width,
                <double*> &a[0, block * d], &width, &zero, &out[block, 0, 0], &m,
            )
    return out


def embed(
    const double[:, ::1] offsets,
    const double[:, ::1] plain,
    const double[::1] axis_weights,
    const double[::1] inverse_lengths,
):
    """Return rows of: ``plain``, the weighted squares of ``offsets``, ``plain`` in Matérn lengths,
    and the squared norms of the first and the third block.
    """
    cdef Py_ssize_t i, k, d = plain.shape[1]
    result = np.zeros((plain.shape[0], 3 * d + 2))
    cdef double[:, ::1] out = result
    for i in range(plain.shape[0]):
        for k in range(d):
            out[i, k] = plain[i, k]
            out[i, d + k] = offsets[i, k] * offsets[i, k] * axis_weights[k]
            out[i, 2 * d + k] = plain[i, k] * inverse_lengths[k]
            out[i, 3 * d] += out[i, k] * out[i, k]
            out[i, 3 * d + 1] += out[i, 2 * d + k] * out[i, 2 * d + k]
    return result


def covariance(const double[:, ::1] a, const double[:, ::1] b, const double[::1] variances):
    """Return the covariances without noise, up to a constant that differences cancel."""
    cdef Py_ssize_t i, j, norm = a.shape[1] - 2
    cdef bint symmetric = &a[0, 0] == &b[0, 0] and a.shape[0] == b.shape[0]
    cdef double s, r, value
    cdef double linear = variances[LINEAR], quadratic = variances[QUADRATIC]
    cdef double cubic = variances[CUBIC], quartic = variances[QUARTIC]
    cdef double[:, :, ::1] inner = products(a, b)
    result = np.empty((a.shape[0], b.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(a.shape[0]):
            for j in range(i if symmetric else 0, b.shape[0]):
                s = inner[0, i, j]
                r = a[i, norm + 1] + b[j, norm + 1] - 2 * inner[2, i, j]
                r = sqrt(r) if r > 0 else 0
                value = (
                    s * (linear + s * (quadratic + s * (cubic + s * quartic)))
                    + variances[ROUND] * a[i, norm] * b[j, norm]
                    + variances[AXIAL] * inner[1, i, j]
                    + variances[SMOOTH] * matern(r, exp(-r))
                )
                out[i, j] = value
                if symmetric:
                    out[j, i] = value
    return result


def own_covariance(const double[:, ::1] a, const double[::1] variances):
    """Return the diagonal of ``covariance(a, a, variances)``."""
    cdef Py_ssize_t i, k, d = a.shape[1] // 3
    cdef double s
    result = np.empty(a.shape[0])
    cdef double[::1] out = result
    for i in range(a.shape[0]):
        s = a[i, 3 * d]
        out[i] = s * variances[LINEAR] + s * s * (
            variances[ROUND]
            + variances[QUADRATIC]
            + s * (variances[CUBIC] + s * variances[QUARTIC])
        )
        for k in range(d, 2 * d):
            out[i] += variances[AXIAL] * a[i, k] * a[i, k]
    return result


def evidence_terms(const double[:, ::1] a, const double[::1] weights, double[:, ::1] precision):
    """Return ``weights @ K @ weights`` and ``trace(precision @ K)`` for each family's ``K``.

    Their difference is twice the slope of the log evidence in that family's variance. On return
    ``precision`` holds the slope in each squared distance, per unit of Matérn variance.
    """
    cdef Py_ssize_t i, j, k, n = a.shape[0], norm = a.shape[1] - 2
    cdef double s, r, decay, fit, cost, twice
    cdef double[FAMILIES] term, fits, costs
    cdef double[:, :, ::1] inner = products(a, a)
    with nogil:
        for k in range(FAMILIES):
            fits[k] = costs[k] = 0
        for i in range(n):
            fits[NOISE] += weights[i] ** 2
            costs[NOISE] += precision[i, i]
            fits[MISFIT] += (weights[i] * a[i, norm]) ** 2
            costs[MISFIT] += precision[i, i] * a[i, norm] ** 2
            for j in range(i, n):
                s = inner[0, i, j]
                r = a[i, norm + 1] + a[j, norm + 1] - 2 * inner[2, i, j]
                r = sqrt(r) if r > 0 else 0
                decay = exp(-r)
                term[LINEAR] = s
                term[ROUND] = a[i, norm] * a[j, norm]
                term[AXIAL] = inner[1, i, j]
                term[QUADRATIC] = s * s
                term[CUBIC] = s * s * s
                term[QUARTIC] = s * s * s * s
                term[SMOOTH] = matern(r, decay)
                twice = 1 if i == j else 2
                fit, cost = weights[i] * weights[j], precision[i, j]
                for k in range(NOISE):
                    fits[k] += twice * fit * term[k]
                    costs[k] += twice * cost * term[k]
                precision[i, j] = precision[j, i] = (cost - fit) * (1 + r) * decay * (1.0 / 12)
    return np.array([fits, costs])


def log_expected_gain(const double[::1] means, const double[::1] variances):
    """Return ``log E[max(g, 0)]`` for normal gains ``g``, finite even far below zero."""
    cdef Py_ssize_t i
    cdef double deviation, z
    result = np.empty(means.shape[0])
    cdef double[::1] out = result
    for i in range(means.shape[0]):
        deviation = sqrt(fmax(variances[i], 1e-60))
        z = means[i] / deviation
        if z < -20:
            out[i] = log(deviation * NORMAL_PEAK / (z * z + 3)) - 0.5 * z * z
        else:
            out[i] = log(
                deviation * (0.5 * z * erfc(-z * M_SQRT1_2) + NORMAL_PEAK * exp(-0.5 * z * z))
            )
    return result
