"""The evaluations of a run, in order of arrival."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from fastrank._space.space import Space
from fastrank._types import Floats, Ints

MAX_EVALUATIONS = 10_000_000
MAX_CELLS = 100_000_000  # Evaluations times coordinates.
_COLUMNS = ("_rows", "_units", "_values", "_scores", "_bests", "_degrees")


class Record(NamedTuple):
    """One evaluation."""

    row: Floats
    value: float
    origin: str
    degree: int


def width(space: Space) -> int:
    """Return the number of coordinates that a point counts for against the limits."""
    return max(space.size, space.dim, 1)


class History:
    """An append-only table. Its views stay valid and unchanged as it grows.

    Attributes
    ----------
    capacity : int
        The most evaluations that it may hold.
    origins : list of str
        How each point was drawn.
    """

    def __init__(self, space: Space, direction: str) -> None:
        self.space = space
        self.direction = direction
        self.capacity = min(MAX_EVALUATIONS, MAX_CELLS // width(space))
        self.origins: list[str] = []
        self._rows = np.zeros((16, space.size))
        self._units = np.zeros((16, space.dim))
        self._values = np.zeros(16)
        self._scores = np.zeros(16)
        self._bests = np.zeros(16, dtype=np.int64)
        self._degrees = np.zeros(16, dtype=np.int64)

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def best(self) -> int:
        """Index of the first of the best valid evaluations, or -1."""
        return self._bests.item(len(self) - 1) if self.origins else -1

    @property
    def rows(self) -> Floats:
        """The points, as rows of the space."""
        return self._rows[: len(self)]

    @property
    def units(self) -> Floats:
        """The points, in unit coordinates."""
        return self._units[: len(self)]

    @property
    def values(self) -> Floats:
        """The values as told."""
        return self._values[: len(self)]

    @property
    def scores(self) -> Floats:
        """Higher is better, and failures are ``-inf``. Algorithms may only compare these."""
        return self._scores[: len(self)]

    @property
    def degrees(self) -> Ints:
        """The degree in force when each point was drawn."""
        return self._degrees[: len(self)]

    def require_room(self, count: int, what: str) -> None:
        """Refuse ``count`` more evaluations if they would pass the limit."""
        if len(self) + count > self.capacity:
            raise ValueError(
                f"{what} would make {len(self) + count:,} evaluations, but a run with "
                f"{width(self.space):,} coordinates holds at most {self.capacity:,}"
            )

    def append(self, row: Floats, unit: Floats, value: float, origin: str, degree: int) -> None:
        """Record one evaluation. Only the last line makes it count, so Ctrl-C is safe anywhere."""
        n, best = len(self), self.best
        if n == len(getattr(self, _COLUMNS[-1])):
            length = min(2 * n + 1, max(self.capacity, n + 1))
            for name in _COLUMNS:
                column = getattr(self, name)
                grown = np.zeros((length, *column.shape[1:]), column.dtype)
                grown[:n] = column[:n]
                setattr(self, name, grown)
        score = value if self.direction == "maximize" else -value
        if math.isnan(score):
            score = -math.inf
        self._rows[n], self._units[n], self._degrees[n] = row, unit, degree
        self._values[n], self._scores[n] = value, score
        self._bests[n] = n if score > (self._scores[best] if best >= 0 else -math.inf) else best
        self.origins.append(origin)

    def extend(self, records: list[Record]) -> None:
        """Record several evaluations."""
        if records:
            units = self.space.encode(np.array([record.row for record in records]))
            for (row, value, origin, degree), unit in zip(records, units, strict=True):
                self.append(row, unit, value, origin, degree)

    def records(self, start: int = 0) -> list[Record]:
        """Return the evaluations from index ``start`` on."""
        values, degrees = self.values[start:].tolist(), self.degrees[start:].tolist()
        return list(map(Record, self.rows[start:], values, self.origins[start:], degrees))

    def head(self, n: int) -> "History":
        """Return a copy of the first ``n`` evaluations."""
        head = History(self.space, self.direction)
        for name in _COLUMNS:
            setattr(head, name, getattr(self, name)[:n].copy())
        head.origins = self.origins[:n]
        return head


def lacking(wanted: list[Record], held: list[Record], space: Space) -> list[Record]:
    """Return the evaluations in ``wanted`` that ``held`` lacks. Repeats count separately."""

    def identity(record: Record) -> tuple[Any, ...]:
        return space.key(record.row), None if math.isnan(record.value) else record.value

    if not wanted or not held:
        return wanted
    spare = Counter(map(identity, held))
    missing = []
    for record in wanted:
        key = identity(record)
        spare[key] -= 1
        if spare[key] < 0:
            missing.append(record)
    return missing
