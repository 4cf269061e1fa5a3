"""The evaluations of a run, in order of arrival."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from fastrank._core.table import Table
from fastrank._space.space import Space
from fastrank._types import Floats, Ints

MAX_EVALUATIONS = 10_000_000
MAX_CELLS = 100_000_000  # Evaluations times coordinates.
MAX_ORIGIN = 64  # In a result's array, every origin takes the room of the longest.


class Record(NamedTuple):
    """One evaluation."""

    row: Floats
    value: float
    origin: str
    degree: int
    constraints: tuple[float, ...] = ()
    info: dict[Any, Any] | None = None


def width(space: Space) -> int:
    """Return the number of coordinates that a point counts for against the limits."""
    return max(space.size, space.dim, 1)


class History(Table):
    """An append-only table. Its views stay valid and unchanged as it grows.

    Attributes
    ----------
    best : int
        Index of the first of the top `scores`, or -1 while no evaluation is valid.
    distinct : int
        The number of different points.
    constraint_count : int
        The number of constraint values of an evaluation; 0 until the first ones arrive.
    constrained_at : int
        The number of evaluations before those. They then turn infeasible, so whoever keeps scores
        starts afresh when this changes.
    capacity : int
        The most evaluations that it may hold.
    origins : list of str
        How each point was drawn.
    infos : dict
        The extra outputs, by index, of the evaluations that have any.
    """

    def __init__(self, space: Space, direction: str) -> None:
        capacity = min(MAX_EVALUATIONS, MAX_CELLS // width(space))
        super().__init__(space.size, space.dim, direction == "maximize", capacity)
        self.space = space
        self.direction = direction

    def __reduce__(self) -> tuple[Any, ...]:
        return History, (self.space, self.direction), self._columns(len(self))

    def __setstate__(self, columns: tuple[Any, ...]) -> None:
        self._append(*columns)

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
    def objectives(self) -> Floats:
        """Higher is better, feasible or not, and failures are ``-inf``. Only for comparing."""
        return self._objectives[: len(self)]

    @property
    def constraints(self) -> Floats:
        """The constraint values, ``(n, constraint_count)``; NaN where they are unknown."""
        return self._constraints[: len(self)]

    @property
    def violations(self) -> Floats:
        """The sum of the positive constraint values; infinite if one is NaN."""
        return self._violations[: len(self)]

    @property
    def scores(self) -> Floats:
        """The total order, only for comparing.

        From the top: the feasible by objective, the infeasible by violation, failures at ``-inf``.
        """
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

    def extend(self, records: list[Record]) -> None:
        """Record several evaluations, or none if their numbers of constraints disagree."""
        if not records:
            return
        rows, values, origins, degrees, constraints, infos = map(list, zip(*records, strict=True))
        counts = [n for n in dict.fromkeys([self.constraint_count, *map(len, constraints)]) if n]
        if len(counts) > 1:
            raise ValueError(f"the number of constraints changed from {counts[0]} to {counts[1]}")
        table = np.array(rows, dtype=float)
        self._append(
            table,
            np.ascontiguousarray(self.space.encode(table)),
            np.array(values, dtype=float),
            origins,
            np.array(degrees, dtype=np.int64),
            constraints,
            infos,
        )

    def records(self, start: int = 0) -> list[Record]:
        """Return the evaluations from index ``start`` on."""
        rows, _, values, origins, degrees, *extras = self._columns(len(self), start)
        return list(map(Record, rows, values.tolist(), origins, degrees.tolist(), *extras))

    def head(self, n: int) -> "History":
        """Return a copy as it was after ``n`` evaluations."""
        head = History(self.space, self.direction)
        head._append(*self._columns(n))
        return head

    def _columns(self, stop: int, start: int = 0) -> tuple[Any, ...]:
        """Return the arguments of `_append` that repeat these evaluations."""
        part = slice(start, stop)
        first = min(max(start, self.constrained_at), stop) if self.constraint_count else stop
        constraints = [()] * (first - start) + list(
            map(tuple, self._constraints[first:stop].tolist())
        )
        infos = list(map(self.infos.get, range(start, stop)))
        points = self._rows[part], self._units[part]
        return (
            *points,
            self._values[part],
            self.origins[part],
            self._degrees[part],
            constraints,
            infos,
        )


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
