"""Which points are evaluated, and which are pending."""

from typing import NamedTuple

from fastrank._core.history import History, Record
from fastrank._space.space import Space
from fastrank._types import Floats


class Pending(NamedTuple):
    """A point that was asked for and not yet told."""

    unit: Floats
    origin: str
    degree: int


class Ledger:
    """What a user owns of a run. It takes rows, which it does not check.

    Attributes
    ----------
    pending : dict
        By key, from the oldest ask to the latest.
    evaluated, taken : set of bytes
        The keys of the evaluated points, and of those together with the pending ones.
    """

    def __init__(self, space: Space, direction: str) -> None:
        self.space = space
        self.history = History(space, direction)
        self.pending: dict[bytes, Pending] = {}
        self.taken: set[bytes] = set()
        self.evaluated: set[bytes] = set()

    @property
    def exhausted(self) -> bool:
        """Whether every point of a finite space is evaluated or pending."""
        return len(self.taken) >= self.space.count

    def hold(self, row: Floats, origin: str, degree: int) -> None:
        """Make a proposed point pending."""
        key = self.space.key(row)
        self.pending[key] = self._entry(row, origin, degree)
        self.taken.add(key)

    def reserve(self, row: Floats) -> None:
        """Make a point of the user's pending, as if it had been asked for."""
        if self.space.key(row) not in self.pending:
            self.hold(row, "given", 0)

    def tell(self, row: Floats, value: float) -> None:
        """Record an evaluation."""
        # In this order, an interrupt at any point leaves at worst an ask that is never told.
        key = self.space.key(row)
        unit, origin, degree = self.pending.get(key) or self._entry(row, "given", 0)
        self.taken.add(key)
        self.history.append(row, unit, value, origin, degree)
        self.evaluated.add(key)
        self.pending.pop(key, None)

    def withdraw(self, row: Floats) -> None:
        """Forget an ask that will not be told."""
        key = self.space.key(row)
        if key not in self.evaluated:
            self.taken.discard(key)
        self.pending.pop(key, None)

    def adopt(self, records: list[Record]) -> None:
        """Take over evaluations of an earlier run, with their origins and degrees."""
        for row, value, origin, degree in records:
            self.hold(row, origin, degree)
            self.tell(row, value)

    def _entry(self, row: Floats, origin: str, degree: int) -> Pending:
        return Pending(self.space.encode(row[None])[0], origin, degree)
