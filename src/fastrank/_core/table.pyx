"""The columns of a history, their order of merit, and an index of the points.

No Python code runs during a change, so Ctrl-C finds it either done or not begun.
"""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

import numpy as np

# A score is never rewritten, so the infeasible need floats below those of any later objective.
# They get the lowest 2^44, which tell violations apart to ten digits. In a run with constraints,
# objectives that are bad enough to lie there (beyond 1.794e308) tie just above them.
cdef int DROPPED_BITS = 19
cdef uint64_t BAND_TOP = bits(-DBL_MAX) - (bits(INFINITY) >> DROPPED_BITS)
cdef double LOWEST_FEASIBLE = from_bits(BAND_TOP - 1)


cdef inline uint64_t bits(double value) noexcept nogil:
    cdef uint64_t word
    memcpy(&word, &value, 8)
    return word


cdef inline double from_bits(uint64_t word) noexcept nogil:
    cdef double value
    memcpy(&value, &word, 8)
    return value


cdef object lengthened(column, Py_ssize_t count, Py_ssize_t room):
    longer = np.zeros((room, *column.shape[1:]), column.dtype)
    longer[:count] = column[:count]
    return longer


cdef class Table:
    """See `fastrank._core.history.History`, which checks what this takes on trust."""

    def __init__(self, Py_ssize_t size, Py_ssize_t dim, bint maximize, Py_ssize_t capacity):
        self.size, self.dim, self.capacity = size, dim, capacity
        self.sign = 1.0 if maximize else -1.0
        self.best = -1
        self.origins, self.infos = [], {}
        self._rows, self._units = np.zeros((0, size)), np.zeros((0, dim))
        self._constraints = np.zeros((0, 0))
        self._values = self._objectives = self._violations = self._scores = np.zeros(0)
        self._degrees = np.zeros(0, np.int64)
        self.grow(16)
        self.reindex(16)

    def __len__(self):
        return self.count

    def __contains__(self, bytes key):
        """Whether the point with this key is evaluated."""
        return len(key) == 8 * self.size and self.holds(<const double *><const char *>key)

    @property
    def solved(self):
        """Whether some evaluation is valid and feasible, as `best` then is."""
        return self.best >= 0 and self.violation_view[self.best] == 0.0

    def reaches(self, double target):
        """Whether a feasible evaluation has a value at least as good as ``target``."""
        return self.solved and self.objective_view[self.best] >= self.sign * target

    def _append(
        self,
        const double[:, ::1] rows,
        const double[:, ::1] units,
        const double[::1] values,
        list origins,
        const int64_t[::1] degrees,
        list constraints,
        list infos,
    ):
        """Add evaluations, given by column."""
        cdef Py_ssize_t i
        self.prepare(rows.shape[0])
        for i in range(rows.shape[0]):
            self.add(
                &rows[i, 0],
                &units[i, 0] if self.dim else NULL,
                values[i],
                constraints[i],
                origins[i],
                degrees[i],
                infos[i],
            )

    cdef bint holds(self, const double *row) noexcept nogil:
        return self.slots[self.slot_of(row)] != 0

    cdef Py_ssize_t slot_of(self, const double *row) noexcept nogil:
        """Return the slot that has 1 + the first index of this point, or the empty one for it."""
        cdef uint64_t mixed = 0
        cdef Py_ssize_t j, slot, mask = self.slots.shape[0] - 1
        cdef const double *other
        for j in range(self.size):
            mixed ^= bits(row[j] + 0.0)
            mixed = (mixed ^ (mixed >> 32)) * 0x9E3779B97F4A7C15ULL
        mixed = (mixed ^ (mixed >> 32)) * 0x9E3779B97F4A7C15ULL
        slot = <Py_ssize_t>(mixed >> 33) & mask
        while self.slots[slot]:
            other = &self.row_view[self.slots[slot] - 1, 0]
            for j in range(self.size):
                if other[j] != row[j]:
                    break
            else:
                break
            slot = (slot + 1) & mask
        return slot

    cdef int prepare(self, Py_ssize_t more) except -1:
        """Make room for ``more`` calls of `add`."""
        cdef Py_ssize_t needed = self.count + more
        if needed > self.room:
            self.grow(max(needed, min(2 * self.room, self.capacity)))
        if 2 * (self.distinct + more) > self.slots.shape[0]:
            self.reindex(self.distinct + more)
        return 0

    cdef int grow(self, Py_ssize_t room) except -1:
        self.row_view = self._rows = lengthened(self._rows, self.count, room)
        self.unit_view = self._units = lengthened(self._units, self.count, room)
        self.constraint_view = self._constraints = lengthened(self._constraints, self.count, room)
        self.value_view = self._values = lengthened(self._values, self.count, room)
        self.objective_view = self._objectives = lengthened(self._objectives, self.count, room)
        self.violation_view = self._violations = lengthened(self._violations, self.count, room)
        self.score_view = self._scores = lengthened(self._scores, self.count, room)
        self.degree_view = self._degrees = lengthened(self._degrees, self.count, room)
        self.room = room
        return 0

    cdef int constrain(self, Py_ssize_t constraints) except -1:
        """Take in the number of constraints. The evaluations so far are not known to meet them."""
        columns = np.zeros((self.room, constraints)), np.zeros(self.room), np.zeros(self.room)
        columns[0][: self.count] = NAN
        self.constraint_view = self._constraints = columns[0]
        self.violation_view = self._violations = columns[1]
        self.score_view = self._scores = columns[2]
        self.constraint_count, self.constrained_at, self.best = constraints, self.count, -1
        for i in range(self.count):
            self.rank(i)
        return 0

    cdef int reindex(self, Py_ssize_t points) except -1:
        cdef Py_ssize_t i, slot, length = 32
        while length < 3 * points:
            length *= 2
        self.slots = np.zeros(length, np.int32)
        for i in range(self.count):
            slot = self.slot_of(&self.row_view[i, 0])
            if not self.slots[slot]:
                self.slots[slot] = <int32_t>(i + 1)
        return 0

    cdef void rank(self, Py_ssize_t i) noexcept nogil:
        """Work out the violation and the score of an evaluation, and whether it is the best."""
        cdef double value, violation = 0.0, score = self.objective_view[i]
        cdef Py_ssize_t j, best = self.best
        for j in range(self.constraint_count):
            value = self.constraint_view[i, j]
            if not value <= 0.0:
                violation += INFINITY if isnan(value) else value
        if self.constraint_count and score > -INFINITY:
            if violation > 0.0:
                score = from_bits(BAND_TOP + (bits(violation) >> DROPPED_BITS))
            elif score < LOWEST_FEASIBLE:
                score = LOWEST_FEASIBLE
        self.violation_view[i], self.score_view[i] = violation, score
        if score > -INFINITY and (
            best < 0
            or violation < self.violation_view[best]
            or (violation == 0.0 and self.objective_view[i] > self.objective_view[best])
        ):
            self.best = i

    cdef int add(
        self, const double *row, const double *unit, double value, tuple constraints,
        object origin, int64_t degree, object info,
    ) except -1:
        """Add one evaluation, for which `prepare` has made room. Return 1 if its point is new.

        Constraints of another number than the first ones count as unknown.
        """
        cdef Py_ssize_t j, i = self.count, slot = self.slot_of(row)
        if constraints and not self.constraint_count:
            self.constrain(len(constraints))
        cdef bint known = len(constraints) == self.constraint_count
        if info is not None:
            self.infos[i] = info
        self.origins.append(origin)
        for j in range(self.size):
            self.row_view[i, j] = row[j]
        for j in range(self.dim):
            self.unit_view[i, j] = unit[j]
        for j in range(self.constraint_count):
            self.constraint_view[i, j] = constraints[j] if known else NAN
        self.value_view[i], self.degree_view[i] = value, degree
        self.objective_view[i] = -INFINITY if isnan(value) else self.sign * value
        self.rank(i)
        self.count += 1
        if self.slots[slot]:
            return 0
        self.slots[slot] = <int32_t>(i + 1)
        self.distinct += 1
        return 1
