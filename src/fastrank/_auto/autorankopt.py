"""The default optimiser."""

from typing import Any

from fastrank._auto.strategy import Strategy
from fastrank._checks import number
from fastrank._rankopt.adarankopt import AdaRankOpt
from fastrank._run.optimizer import Optimizer
from fastrank._types import Bools, Floats, public

FIRST_POINTS = 3  # Fewer give too little order to fit.
AVOIDED = 16  # Only the latest asks are steered clear of, so a lost one is soon forgotten.


@public
class AutoRankOpt(Optimizer):
    """Weigh the ranking rules by how well they explain the order, and step where they promise most.

    Like the paper's algorithms it only compares values, and it keeps a share of uniform draws. It
    needs no settings. `accepts` answers for AdaRankOpt's region on the same data, to which the
    steps are not confined.

    Parameters
    ----------
    bounds : sequence of (low, high), dict of variables, scipy.optimize.Bounds or Ball
    p : float
        The probability of evaluating a uniform point of the domain.
    direction : {"minimize", "maximize"}
    seed : int, numpy.random.Generator or None
    constraints : scipy.optimize.LinearConstraint or list of them, optional
    """

    def __init__(
        self,
        bounds: Any,
        p: float = 0.02,
        direction: str = "minimize",
        seed: Any = 0,
        *,
        constraints: Any = None,
    ) -> None:
        super().__init__(bounds, direction, seed, constraints, p=p)
        self._p = number("p", p, 0.0, 1.0)
        self._borrowed: AdaRankOpt | None = None
        self._strategy = Strategy(self._space)

    @property
    def degree(self) -> int:
        """The highest polynomial degree that has a say in the latest fitted rules."""
        return self._strategy.degree

    def accepts(self, X: Any) -> Bools:
        """Return, for each point, whether it is in AdaRankOpt's region on the same data."""
        if self._borrowed is None:
            self._borrowed = AdaRankOpt._over(self)
        accepted = self._borrowed.accepts(X)
        self._borrowed.result()  # Brings the counts up to date.
        return accepted

    def _propose(self) -> tuple[Floats, str]:
        history, space = self._history, self._space
        if not self._ledger.taken:
            return space.body.center, "start"
        if len(history) < FIRST_POINTS or history.best < 0 or self._rng.random() < self._p:
            return self._explore()
        avoided = self._ledger.latest_units(AVOIDED)
        units, kind = self._strategy.propose(history, avoided, self._rng)
        if len(units):
            rows = space.decode(units)
            for unit, row in zip(units, rows, strict=True):
                if space.key(row) not in self._ledger.taken:
                    return unit, kind
        self._strategy.refuse(kind)
        if len(units) and space.discrete.any():
            nearby = space.untaken(rows[0], self._ledger.taken, self._rng)
            return space.encode(nearby[None])[0], "untaken"
        return self._explore()
