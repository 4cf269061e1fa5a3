"""`ask` and `tell`, which every method shares."""

import operator
from abc import ABC, abstractmethod
from collections import Counter
from typing import Any

import numpy as np

from fastrank._checks import one_of, whole
from fastrank._core.history import width
from fastrank._core.ledger import Ledger
from fastrank._core.result import Result
from fastrank._core.storable import Storable
from fastrank._core.values import as_value
from fastrank._numerics.blas import single_thread
from fastrank._space.space import Space, make_space
from fastrank._types import Floats

MAX_BATCH = 100_000
MAX_BATCH_CELLS = 20_000_000  # Points times coordinates.
_ATTEMPTS = 3
_COUNTS = (
    "candidates",
    "settled_by_screen",
    "settled_by_pivots",
    "settled_by_highs",
    "pivots",
    "degree_checks_by_highs",
    "capped",
)


class AskTell(Storable, ABC):
    """Base class: a subclass proposes points in unit coordinates from ``_history``.

    ``tell`` only records. All computing happens in ``_propose``, which catches up on the history,
    so neither a fault nor Ctrl-C in it can lose an evaluation.
    """

    def __init__(
        self, bounds: Any, direction: str, seed: Any, constraints: Any, **settings: Any
    ) -> None:
        """``settings`` are the other arguments of the method's constructor, which pickles hold."""
        one_of("direction", direction, ("minimize", "maximize"))
        if seed is not None and not isinstance(seed, np.random.Generator):
            seed = whole("seed", seed, 0)
        self._space: Space = make_space(bounds, constraints)
        self._ledger = Ledger(self._space, direction)
        self._history = self._ledger.history
        self._rng = np.random.default_rng(seed)
        self._keep_arguments(seed, settings)
        self._has_asked = False
        self._counts: Counter[str] = Counter(dict.fromkeys(_COUNTS, 0))

    @property
    @abstractmethod
    def degree(self) -> int:
        """The degree of the ranking structure in use."""

    @abstractmethod
    def _propose(self) -> tuple[Floats, str]:
        """Return the next point, inside ``_space.body``, and a word for how it was drawn."""

    def ask(self, n: int | None = None) -> Any:
        """Return the next point to evaluate, or ``n`` different ones.

        A point repeats only once a finite space has no other left.
        """
        if n is None:
            return self._space.present(self._ask_row())
        count = whole("n", n, 0, min(MAX_BATCH, MAX_BATCH_CELLS // width(self._space)))
        rows = np.empty((count, self._space.size))
        with single_thread:
            for i in range(count):
                rows[i] = self._next_row()
        return self._space.present_many(rows)

    def tell(self, x: Any, y: Any) -> None:
        """Record the value of a point, or the values of several. They need not have been asked.

        NaN marks a failed evaluation. After an error nothing is recorded.
        """
        if isinstance(x, np.ndarray | list | tuple) and np.iterable(y):
            self._history.require_room(operator.length_hint(y), "tell")
        rows, single = self._space.parse(x)
        self._history.require_room(len(rows), "tell")
        if single:
            values = [as_value(y)]
        else:
            values = [as_value(value) for value in (y if np.iterable(y) else [y])]
        if len(values) != len(rows):
            raise ValueError(f"tell got {len(rows)} points but {len(values)} values")
        for row, value in zip(rows, values, strict=True):
            self._ledger.tell(row, value)

    def result(self) -> Result:
        """Return the run so far."""
        return Result(self._history, self._counts)

    def _explore(self) -> tuple[Floats, str]:
        """Draw a uniform point of the domain."""
        return self._space.body.sample(self._rng, 1)[0], "explore"

    def _ask_row(self) -> Floats:
        with single_thread:
            return self._next_row()

    def _next_row(self) -> Floats:
        space = self._space
        if not self._has_asked:
            self._leave_known_stream()
            self._has_asked = True
        if self._ledger.exhausted:
            return self._repeat_row()
        for _ in range(_ATTEMPTS):
            unit, origin = self._explore() if space.dim == 0 else self._propose()
            row = space.decode(unit[None])[0]
            if space.key(row) not in self._ledger.taken:
                break
        else:
            row, origin = space.untaken(row, self._ledger.taken, self._rng), "untaken"
        self._ledger.hold(row, origin, self.degree)
        return row

    def _repeat_row(self) -> Floats:
        """Hand out the oldest untold point of an exhausted space again, or failing that any."""
        pending = self._ledger.pending
        key = next((key for key in pending if key not in self._ledger.evaluated), None)
        if key is not None:
            pending[key] = pending.pop(key)
            return self._space.decode(pending[key].unit[None])[0]
        unit, origin = self._explore()
        row = self._space.decode(unit[None])[0]
        self._ledger.hold(row, origin, self.degree)
        return row

    def _leave_known_stream(self) -> None:
        """Reseed if evaluations precede the first ask: the same seed may have drawn them."""
        if len(self._history):
            bits = self._rng.bit_generator
            entropy = [int(self._rng.integers(2**63)), len(self._history)]
            bits.state = type(bits)(np.random.SeedSequence(entropy)).state
