"""The convex ranking on a line: count the intervals of each level set."""

import numpy as np

from fastrank._rankopt.cone.region import IntervalRegion, Region
from fastrank._rankopt.structures.base import Standard
from fastrank._types import Floats


class IntervalRanking:
    """A `Ranking` whose level sets are at most ``degree`` intervals.

    With a gap, ranks are merged into tied blocks of ``gap + 1``.
    """

    def __init__(self, degree: int, standard: Standard) -> None:
        self._degree, self._gap = degree, standard.gap
        self._points = np.zeros(0, dtype=np.intp)  # From left to right.
        self.region = Region(1)

    def drain(self) -> None:
        """Do nothing: no LP is solved, so there is nothing to count."""

    def update(self, inputs: Floats, scores: Floats, new: list[int]) -> bool:
        """Take in the rows ``new``, and return whether a consistent rule is left."""
        points = np.concatenate([self._points, np.array(new, dtype=np.intp)])
        self._points = points = points[inputs[points, 0].argsort(kind="stable")]
        knots, values = inputs[points, 0], scores[points]
        # A point's depth is the number of better ones, so level set k is {depth <= k}.
        depths = np.sort(-values).searchsorted(-values) // (self._gap + 1)
        if ((knots[1:] == knots[:-1]) & (depths[1:] != depths[:-1])).any():
            return False
        joins = np.bincount(np.maximum(depths[1:], depths[:-1]), minlength=len(points))
        intervals = np.cumsum(np.bincount(depths, minlength=len(points)) - joins)
        # A new best point opens an interval in each level set that holds neither neighbour.
        full = np.flatnonzero(intervals >= self._degree)
        neighbours = np.minimum(np.append(depths[0], depths), np.append(depths, depths[-1]))
        self.region = IntervalRegion(knots, neighbours <= (full[0] if len(full) else len(points)))
        return bool(intervals.max() <= self._degree)
