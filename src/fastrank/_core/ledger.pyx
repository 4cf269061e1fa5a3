"""Which points are evaluated, and which are pending.

No Python code runs during a change, so Ctrl-C finds it either done or not begun.
"""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.math cimport INFINITY
from libc.string cimport memcpy, strcmp

from fastrank._core.table cimport Table
from fastrank._space.codec cimport Codec

from itertools import islice

import numpy as np

from fastrank._core.history import History

cdef tuple GIVEN = ("given", 0)
cdef object ndarray = np.ndarray, empty = np.empty, contiguous = np.ascontiguousarray


cdef double *entries(array, Py_ssize_t count) except? NULL:
    """Return the data of a contiguous array of ``count`` floats, at less cost than a memoryview."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef bint fits = view.len == 8 * count and strcmp(view.format, "d") == 0
    cdef double *data = <double *>view.buf
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected {count} floats, not {array.size} of type {array.dtype}")
    return data


cdef bytes key_of(const double *row, Py_ssize_t size):
    """Return what `Space.key` does."""
    cdef bytes key = PyBytes_FromStringAndSize(NULL, 8 * size)
    cdef double *target = <double *>PyBytes_AS_STRING(key)
    cdef Py_ssize_t j
    for j in range(size):
        target[j] = row[j] + 0.0
    return key


cdef class Ledger:
    """What a user owns of a run. It takes rows of the space, whose entries it does not check.

    Attributes
    ----------
    pending : dict
        The origin and the degree by key, from the oldest ask to the latest. A key is a row's bytes.
    count : float
        The number of points of the space, as far as is known.
    """

    cdef readonly object space
    cdef readonly Table history
    cdef readonly dict pending
    cdef public double count
    cdef Codec codec  # None if the space needs more than that to convert points.
    cdef Py_ssize_t size, dim
    cdef Py_ssize_t unseen  # The pending points that have never been evaluated.
    cdef bint named
    cdef bint bare  # Whether a valid value has been told without constraints.

    def __init__(self, space, direction, history=None):
        self.space, self.size, self.dim = space, space.size, space.dim
        self.count = min(space.count, 2**63)
        self.codec = space.codec
        self.named = space.names is not None
        self.history = History(space, direction) if history is None else history
        self.pending = {}

    def __reduce__(self):
        state = self.pending, self.count, self.unseen, self.bare
        return Ledger, (self.space, self.history.direction, self.history), state

    def __setstate__(self, state):
        self.pending, self.count, self.unseen, self.bare = state

    @property
    def taken(self):
        """The keys of the evaluated and the pending points, for ``in`` and ``len``."""
        return Taken(self)

    @property
    def exhausted(self):
        """Whether every point of a finite space is evaluated or pending."""
        return self.history.distinct + self.unseen >= self.count

    def is_taken(self, row):
        """Whether a point is evaluated or pending."""
        key = self.key(row)
        return key in self.pending or key in self.history

    def latest_units(self, Py_ssize_t count):
        """Return the unit coordinates of up to ``count`` pending points, the latest last."""
        if not self.pending:
            return empty((0, self.dim))
        keys = list(islice(reversed(self.pending), count))[::-1]
        return self.encode(np.frombuffer(b"".join(keys)), len(keys))

    def admit(self, unit):
        """Return the row that a proposed point stands for."""
        if self.codec is None:
            return contiguous(self.space.admit(unit))
        unit, row = contiguous(unit, float), empty(self.size)
        self.codec.decode_into(entries(unit, self.dim), entries(row, self.size), 1)
        return row

    def claim(self, unit, origin, degree):
        """Make a proposed point pending and return its row, or return None if it is taken."""
        row = self.admit(unit)
        return row if self.hold_new(entries(row, self.size), (origin, degree)) else None

    def claim_many(self, units, origins, degree, held):
        """Claim points until their rows fill ``held``, and return how many there are."""
        cdef Py_ssize_t i, count = 0, room = len(held), size = self.size
        cdef double *target = entries(held, room * size)
        cdef tuple entry = (None, degree)
        if self.space.known is None:
            rows = contiguous(self.space.decode(units))
        else:
            rows = np.array([self.space.admit(unit) for unit in units])
        cdef double *source = entries(rows, len(origins) * size)
        for i, origin in enumerate(origins):
            if count == room:
                break
            if origin is not entry[0]:
                entry = origin, degree
            if self.hold_new(source + i * size, entry):
                memcpy(target + count * size, source + i * size, 8 * size)
                count += 1
        return count

    def hold(self, row, origin, degree):
        """Make a point pending, even if it is taken."""
        key = self.key(row)
        self.unseen += key not in self.pending and key not in self.history
        self.pending[key] = origin, degree

    def reserve(self, row):
        """Make a point of the user's pending, as if it had been asked for."""
        if self.key(row) not in self.pending:
            self.hold(row, *GIVEN)

    def withdraw(self, row):
        """Forget an ask that will not be told."""
        key = self.key(row)
        if self.pending.pop(key, None) is not None:
            self.unseen -= key not in self.history

    def fault(self, outcome):
        """Return the error that an outcome, or a list of them, deserves; or None."""
        cdef Py_ssize_t given, expected = self.history.constraint_count
        cdef bint settled = expected or self.bare
        cdef double value
        if isinstance(outcome, (float, ndarray)) and not expected:
            return None
        for reading in outcome if isinstance(outcome, (list, ndarray)) else [outcome]:
            if isinstance(reading, float):
                value, given = reading, 0
            elif reading.fault is None:
                value, given = reading.value, len(reading.constraints)
            else:
                return reading.fault
            if given or self.history.sign * value > -INFINITY:
                if settled and given != expected:
                    return ValueError(
                        f"the number of constraints changed from {expected} to {given}"
                    )
                expected, settled = given, True
        return None

    def tell(self, rows, outcome):
        """Record the outcome of a row, or the outcomes of several, whatever their `fault`."""
        cdef bint many = isinstance(outcome, (list, ndarray))
        cdef Py_ssize_t i, count = len(outcome) if many else 1
        rows = contiguous(rows)
        units = self.encode(rows, count)
        cdef const double *row = entries(rows, count * self.size)
        cdef const double *unit = entries(units, count * self.dim)
        self.history.prepare(count)
        if not many:
            self.record(row, unit, outcome)
            return
        for i, one in enumerate(outcome if isinstance(outcome, list) else outcome.tolist()):
            self.record(row + i * self.size, unit + i * self.dim, one)

    def tell_asked(self, x, y):
        """Record a float for a pending array, as that needs no checks. Return whether it was so."""
        cdef Table history = self.history
        if type(x) is not ndarray or not isinstance(y, float) or self.named or x.ndim != 1:
            return False
        if history.constraint_count or history.count >= history.capacity:
            return False
        try:
            if key_of(entries(x, self.size), self.size) not in self.pending:
                return False
        except ValueError:
            return False
        self.tell(x, y)
        return True

    def adopt(self, records):
        """Take over evaluations of an earlier run, with their origins and degrees."""
        cdef Py_ssize_t i, start = self.history.count
        try:
            self.history.extend(records)
        finally:
            if self.pending:
                for i in range(start, self.history.count):
                    self.pending.pop(key_of(&self.history.row_view[i, 0], self.size), None)
                self.unseen = sum([key not in self.history for key in self.pending])

    cdef bytes key(self, row):
        row = contiguous(row)
        return key_of(entries(row, self.size), self.size)

    cdef encode(self, rows, Py_ssize_t count):
        if self.codec is None:
            return contiguous(self.space.encode(rows.reshape(count, self.size)))
        units = empty((count, self.dim))
        cdef double *target = entries(units, count * self.dim)
        self.codec.encode_into(entries(rows, count * self.size), target, count)
        return units

    cdef bint hold_new(self, const double *row, tuple entry) except -1:
        cdef bytes key = key_of(row, self.size)
        if key in self.pending or self.history.holds(row):
            return False
        self.pending[key] = entry
        self.unseen += 1
        return True

    cdef int record(self, const double *row, const double *unit, outcome) except -1:
        cdef tuple entry = GIVEN, constraints = ()
        cdef double value
        info = None
        if isinstance(outcome, float):
            value = outcome
        else:
            value, constraints, info = outcome.value, outcome.constraints, outcome.info
        if self.pending:
            entry = self.pending.pop(key_of(row, self.size), GIVEN)
        if self.history.add(row, unit, value, constraints, entry[0], entry[1], info):
            self.unseen -= entry is not GIVEN
        if not constraints and self.history.sign * value > -INFINITY:
            self.bare = True
        return 0


cdef class Taken:
    """A live view of the keys that a ledger has handed out or recorded."""

    cdef Ledger ledger

    def __init__(self, Ledger ledger):
        self.ledger = ledger

    def __len__(self):
        return self.ledger.history.distinct + self.ledger.unseen

    def __contains__(self, key):
        return key in self.ledger.pending or key in self.ledger.history
