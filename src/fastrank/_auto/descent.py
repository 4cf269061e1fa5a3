"""Local search, by rules fitted to the neighbours of one point."""

import math

import numpy as np

from fastrank._auto.metric import Metric
from fastrank._auto.model import Model
from fastrank._auto.posterior import Frame
from fastrank._auto.prior import Beliefs, Family, Prior
from fastrank._auto.steps import Steps
from fastrank._core.history import History
from fastrank._space.space import Space
from fastrank._types import Floats, Ints

# The linear variance is all but fixed. Left free, it shrinks whenever the search slows down, and
# takes the steps with it.
BELIEFS: Beliefs = {
    Family.LINEAR: (0, 0.1),
    Family.ROUND: (0, 0.6),
    Family.AXIAL: (-0.7, 1),
    Family.QUADRATIC: (-1, 2.5),
    Family.CUBIC: (-2.5, 3),
    Family.QUARTIC: (-4, 3),
    Family.SMOOTH: (-3, 2.5),
    Family.NOISE: (-13.5, 4),
    Family.MISFIT: (-9, 4),
}
LENGTH = 1.3
SPARSITY = 4.0  # Above 10 dimensions, the rich families start smaller by this power of d / 10.

OPTIMISM = 2.0  # A point that ranks among the others teaches more than a sure, small gain.
# A run of successes means that the steps are too timid, and says nothing about the curvature.
SUCCESS_SHARE = 0.3
BOLDNESS_RATE = 0.5
# Above 10 dimensions both grow by these powers of d / 10, as the window fills.
BOLDNESS_GROWTH, OPTIMISM_GROWTH = 0.25, 0.6
_MAX_LOG_BOLDNESS = 3.0

FIRST_POINTS = 3  # A search that knows fewer draws them around its centre,
FIRST_STEP = 0.12  # with this deviation.

RANK_WEIGHT = 0.5  # Beside nearness, what a good rank counts for a place in the window,
AGE_WEIGHT = 0.1  # and what being recent does.
STRIDE_SIZE = 70  # A window of k times this size is refitted about every k points.
_POOL_WINDOWS = 3  # Points that leave the window are kept for a while, as the centre may return.
_LAST_REACH = 1e-11
_COVERED = 3.0  # The distance, in the model's coordinates, up to which its points are of use.


def window_size(dim: int) -> int:
    """Return how many points a local model ranks.

    That is 2.5 per term of a quadratic while it is cheap, and at least four per axis up to 200.
    """
    return min(5 * dim * (dim + 3) // 4 + 8, 16 * dim + 8, max(400, min(6 * dim, 800)))


def _beliefs(dim: int) -> Beliefs:
    """Scale `BELIEFS`, so that a family's effect along one direction does not grow with ``dim``."""
    shift = np.zeros(len(Family))
    shift[[Family.LINEAR, Family.QUADRATIC, Family.CUBIC, Family.QUARTIC]] = math.log(dim)
    shift[Family.QUADRATIC :] += SPARSITY * math.log(max(dim / 10, 1))
    return {family: (mean - shift[family], spread) for family, (mean, spread) in BELIEFS.items()}


class Descent:
    """One local search.

    Attributes
    ----------
    centre : int
        The index in the history of its best point.
    pool : ndarray
        The indices from which the model's window is chosen.
    reach : float
        The typical distance of the window's points from the centre, in unit coordinates.
    failures : int
        The steps since the last success.
    steps : Steps or None
        From the latest fit.
    """

    def __init__(self, space: Space, centre: int, pool: Ints) -> None:
        self._space, self._size = space, window_size(space.dim)
        self._stride = max(1, int((self._size / STRIDE_SIZE) ** 1.2))
        self._metric = Metric(space.dim)
        self._model = Model(Prior(_beliefs(space.dim), LENGTH, 1))
        self._log_boldness = 0.0
        self.jump(centre, pool)

    @property
    def exhausted(self) -> bool:
        """Whether the search has converged or stopped gaining."""
        return self.reach < _LAST_REACH or self.failures > 20 + 6 * self._space.dim

    def jump(self, centre: int, pool: Ints) -> None:
        """Go on from elsewhere, keeping the metric and the prior."""
        self.centre, self.pool, self.reach, self.failures = centre, pool, 1.0, 0
        self.steps: Steps | None = None
        self._unfitted: list[int] = []

    def covers(self, unit: Floats) -> bool:
        """Return whether the current window would serve for a centre at ``unit``."""
        if self.steps is None or self.exhausted:
            return False
        origin, axes = self.steps.posterior.frame
        return bool(np.linalg.norm((unit - origin) @ axes) < _COVERED)

    def observe(self, history: History, index: int, own: bool) -> None:
        """Take in a point. Only this search's ``own`` steps move the centre."""
        self._unfitted.append(index)
        if own:
            won = bool(history.scores[index] > history.scores[self.centre])
            self.centre, self.failures = (index, 0) if won else (self.centre, self.failures + 1)
            bolder = self._log_boldness + BOLDNESS_RATE * (won - SUCCESS_SHARE)
            self._log_boldness = min(max(bolder, 0), _MAX_LOG_BOLDNESS)

    def propose(self, history: History, pending: Floats, rng: np.random.Generator) -> Floats:
        """Return candidates, the most promising first; none if the neighbours all tie."""
        space = self._space
        if len(self.pool) + len(self._unfitted) < FIRST_POINTS:
            cloud = rng.standard_normal((FIRST_POINTS, space.dim)) * FIRST_STEP
            return space.snap(space.body.pull(history.units[self.centre] + cloud))
        if self.steps is None or len(self._unfitted) >= self._stride:
            self._refit(history)
        if self.steps is None:
            self.failures += self._size
            return pending[:0]
        crowding = max(space.dim / 10, 1) ** min(len(self.pool) / self._size, 1)
        boldness = math.exp(self._log_boldness) * crowding**BOLDNESS_GROWTH
        optimism = OPTIMISM * math.exp(self._log_boldness) * crowding**OPTIMISM_GROWTH
        units = space.snap(space.body.pull(self.steps.draw(rng, boldness)))
        pending = np.vstack([pending, history.units[self._unfitted]])
        return units[np.argsort(-self.steps.posterior.promise(units, pending, optimism))]

    def _refit(self, history: History) -> None:
        self.steps = None
        window, radius = self._choose_window(history)
        self.reach = radius * self._metric.extent
        frame = Frame(history.units[self.centre].copy(), self._metric.axes / radius)
        posterior = self._model.fit(history, window, self.centre, frame)
        if posterior is not None:
            inverse_axes = self._metric.inverse * radius
            curvature = posterior.curvature(inverse_axes)
            self.steps = Steps(posterior, curvature, inverse_axes, self._space.body)
            self._metric.learn(posterior, curvature, len(window))

    def _choose_window(self, history: History) -> tuple[Ints, float]:
        """Return the points to fit, from worst to best, and their median distance."""
        pool = np.union1d(self.pool, [*self._unfitted, self.centre])
        scores, offsets = history.scores[pool], history.units[pool] - history.units[self.centre]
        distances = np.linalg.norm(offsets @ self._metric.axes, axis=1)
        ranks = np.sort(scores).searchsorted(scores, side="right")
        cost = distances.argsort(kind="stable").argsort() - RANK_WEIGHT * ranks
        cost -= AGE_WEIGHT * np.arange(len(pool))
        cost[pool == self.centre] = -np.inf
        order = cost.argsort(kind="stable")
        self.pool, self._unfitted = pool[order[: _POOL_WINDOWS * self._size]], []
        chosen = order[: self._size]
        apart = np.sort(distances[chosen])
        apart = apart[apart.searchsorted(1e-30) :]  # The centre may have been told many times.
        radius = float(apart[(len(apart) - 1) // 2]) if len(apart) else 1.0
        return pool[chosen[scores[chosen].argsort(kind="stable")]], radius
