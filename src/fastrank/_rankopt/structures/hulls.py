"""The convex ranking of degree 1: no point lies in the hull of the better ones.

Point ``i`` is in the hull of the better points and ``x`` exactly if ``x - x[i]`` is in the cone of
the ``x[i] - x[j]`` over better ``j``. So each point has a cone, and a candidate passes them all.
"""

from collections import Counter

import numpy as np

from fastrank._rankopt.cone.cone import Cone
from fastrank._rankopt.cone.region import CascadeRegion, Region
from fastrank._rankopt.structures.base import Standard
from fastrank._rankopt.structures.order import leaders
from fastrank._types import Floats

_WINDOW = 256  # Only the best points keep a cone, which bounds the cost of a step.


class HullRanking:
    """A `Ranking` whose level sets are convex."""

    def __init__(self, inputs: int, standard: Standard, counts: Counter[str]) -> None:
        self._standard = standard
        self._identity = np.eye(inputs)
        self._cones: dict[int, Cone] = {}
        self._points: list[int] = []  # From best to worst.
        self.region = Region(inputs)
        self._counts = counts

    def drain(self) -> None:
        """Bring the counts up to date."""
        self.region.drain(self._counts)

    def update(self, inputs: Floats, scores: Floats, new: list[int]) -> bool:
        """Take in the rows ``new``, and return whether a consistent rule is left."""
        gap, reference, confirm, exhaustive, _ = self._standard
        self.drain()
        points = np.array(self._points + new)
        points = points[leaders(scores[points], len(points) if exhaustive else _WINDOW)]
        self._points = points.tolist()
        losses = -scores[points]
        better = np.maximum(losses.searchsorted(losses) - gap, 0).tolist()
        fresh = np.flatnonzero(np.isin(points, new))
        cones: dict[int, Cone] = {}
        for point, count in zip(self._points, better, strict=True):
            cone = self._cones.get(point)
            if cone is None:
                cone, rivals = Cone(self._identity, reference), points[:count]
            else:
                rivals = points[fresh[: fresh.searchsorted(count)]]
            if len(rivals) and cone.grow(inputs[point] - inputs[rivals], confirm)[1] < len(rivals):
                return False
            if len(cones) < _WINDOW:
                cones[point] = cone
        self._cones = cones
        self.region = CascadeRegion(inputs[list(cones)], list(cones.values()))
        return True
