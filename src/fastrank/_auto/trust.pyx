"""Small geometric loops for choosing the points of a model and the steps from it."""

import numpy as np

from libc.math cimport INFINITY, sqrt

cdef Py_ssize_t FACE_WORK = 100_000  # The multiplications that one step may spend on faces.


def spread_out(
    const double[:, ::1] points, const double[::1] priority, Py_ssize_t count, double gap
):
    """Return the indices of up to ``count`` points, more than ``gap`` apart.

    The last point comes first. Each next one has the largest product of its priority and its
    squared distance from those before it.
    """
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], i, k, found = 0, newest = n - 1, best
    cdef double distance, top
    result = np.empty(count, dtype=np.intp)
    cdef Py_ssize_t[::1] chosen = result
    cdef double[::1] nearest = np.full(n, INFINITY)
    with nogil:
        while found < count and newest >= 0:
            chosen[found] = newest
            found += 1
            best, top = -1, 0
            for i in range(n):
                distance = 0
                for k in range(d):
                    distance += (points[i, k] - points[newest, k]) ** 2
                if distance < nearest[i]:
                    nearest[i] = distance
                if nearest[i] > gap * gap and nearest[i] * priority[i] > top:
                    best, top = i, nearest[i] * priority[i]
            newest = best
    return result[:found]


def trust_steps(
    const double[:, ::1] slopes,
    const double[::1] curvatures,
    const double[::1] radii,
    const double[:, ::1] normals,
    const double[::1] slacks,
):
    """Maximise ``slope @ s - curvatures @ s² / 2`` for each row of slopes, with ``|s| <= radius``.

    The curvatures are positive. A step that breaks ``normals @ s <= slacks`` is moved, at the least
    loss, onto the most violated face, and so on within the faces already met, as far as
    ``FACE_WORK`` allows.
    """
    cdef Py_ssize_t n = slopes.shape[0], d = slopes.shape[1], i, j, k, face, faces, _
    cdef double shift, length, rate, excess, worst, overlap
    cdef Py_ssize_t most = min(d, 1 + FACE_WORK // (d * (normals.shape[0] + 1)))
    result = np.empty((n, d))
    cdef double[:, ::1] steps = result, met = np.empty((most, d))
    cdef double[::1] give = np.empty(d)
    with nogil:
        for i in range(n):
            shift = 0
            for _ in range(30):  # Newton's method on the secular equation, from below.
                length = rate = 0
                for k in range(d):
                    give[k] = 1 / (curvatures[k] + shift)
                    steps[i, k] = slopes[i, k] * give[k]
                    length += steps[i, k] ** 2
                    rate += steps[i, k] ** 2 * give[k]
                if length <= 1.02 * radii[i] ** 2:
                    break
                shift += (sqrt(length) / radii[i] - 1) * length / rate
            for faces in range(most):
                face, worst = -1, 1e-14
                for j in range(normals.shape[0]):
                    excess = -slacks[j]
                    for k in range(d):
                        excess += normals[j, k] * steps[i, k]
                    if excess > worst:
                        face, worst = j, excess
                if face < 0:
                    break
                rate = 0
                for k in range(d):
                    met[faces, k] = normals[face, k] * sqrt(give[k])
                    rate += met[faces, k] ** 2
                for j in range(faces):
                    overlap = 0
                    for k in range(d):
                        overlap += met[j, k] * met[faces, k]
                    for k in range(d):
                        met[faces, k] -= overlap * met[j, k]
                length = 0
                for k in range(d):
                    length += met[faces, k] ** 2
                if length <= 1e-16 * rate:
                    break
                length = sqrt(length)
                for k in range(d):
                    met[faces, k] /= length
                    steps[i, k] -= worst / length * met[faces, k] * sqrt(give[k])
    return result
