"""A bounded set of evaluated points that covers the domain, most densely where it is good."""

import numpy as np

from fastrank._auto.trust import spread_out
from fastrank._core.history import History
from fastrank._types import Floats, Ints

SIZE = 300  # The archive is thinned to this many points when it has twice as many.
GAP = 5e-3  # Closer points tell a global model nothing new.
_STARTS = 100  # How many points are considered for a restart, and how many old ones avoided.


def thin(history: History, indices: Ints, count: int, gap: float = GAP) -> Ints:
    """Return up to ``count`` of the points, far apart and with the best one, from worst to best."""
    ranked = indices[np.lexsort((-indices, history.scores[indices]))]
    priority = np.linspace(0.25, 1.25, len(ranked)) ** 2
    return ranked[np.sort(spread_out(history.units[ranked], priority, count, gap))]


def _squared_distances(a: Floats, b: Floats) -> Floats:
    return (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T


class Archive:
    """The points from which global models and restarts are made, as indices of the history.

    Attributes
    ----------
    indices : ndarray
        Points all over the domain.
    elite : ndarray
        The best points at the last thinning, however close: a resumed run descends from them.
    """

    def __init__(self) -> None:
        self.indices: Ints = np.zeros(0, dtype=np.intp)
        self.elite = self.indices
        self._visited: list[int] = []

    def add(self, history: History, indices: Ints) -> None:
        """Take in new points."""
        self.indices = np.concatenate([self.indices, indices])
        if len(self.indices) > 2 * SIZE:
            known = np.union1d(self.indices, self.elite)
            self.elite = known[history.scores[known].argsort(kind="stable")[-SIZE:]]
            self.indices = thin(history, self.indices, SIZE)

    def mark_visited(self, index: int) -> None:
        """Keep restarts away from a point where a local search began or ended."""
        self._visited = [*self._visited[-_STARTS:], index]

    def fresh_start(self, history: History) -> int:
        """Return a good point that is far from every better point and every visited one."""
        ranked = thin(history, self.indices, _STARTS)
        units = history.units[ranked]
        others = history.units[[*ranked, history.best, *self._visited]]
        squares = _squared_distances(units, others)
        squares[np.tril_indices(len(ranked))] = np.inf
        room = np.sqrt(np.maximum(squares.min(axis=1), 0))
        start = int(ranked[np.argmax(room * np.linspace(0, 1, len(ranked)))])
        self.mark_visited(start)
        return start

    def loneliest_first(self, history: History, units: Floats, pending: Floats) -> Floats:
        """Sort points by their distance from the nearest archived or pending one."""
        others = np.vstack([history.units[self.indices], pending])
        return units[np.argsort(-_squared_distances(units, others).min(axis=1))]
