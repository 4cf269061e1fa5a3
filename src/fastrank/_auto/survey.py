"""Global search: the largest expected gain under rules fitted to points all over the domain."""

import math

import numpy as np

from fastrank._auto.archive import thin
from fastrank._auto.model import Model
from fastrank._auto.posterior import Frame, Posterior
from fastrank._auto.prior import Beliefs, Family, Prior
from fastrank._core.history import History
from fastrank._space.space import Space
from fastrank._types import Floats, Ints

BELIEFS: Beliefs = {
    Family.LINEAR: (-1.5, 3),
    Family.ROUND: (-1, 2),
    Family.AXIAL: (1, 2),
    Family.QUADRATIC: (-0.5, 3),
    Family.CUBIC: (-4, 3),
    Family.QUARTIC: (-3.5, 3),
    Family.SMOOTH: (-0.3, 2),
    Family.NOISE: (-14, 4),
    Family.MISFIT: (-12, 3),
}
LENGTH = 0.7  # The box's corners are at distance √2 from its centre.
OPTIMISM = 0.7  # Below one, because uniform draws and restarts explore too.
BATCH_OPTIMISM = 0.4  # The pending points already cover the safe bets.
SIZE = 80  # The points of the model.
_FEW = 30  # With fewer, one more point changes the prior enough to fit twice.

# The search for the most promising point: first draws, then rounds of breeding from the best few.
_UNIFORM, _NEAR_GOOD = 150, 100
_PARENTS, _CHILDREN = 5, 50
ROUNDS = 5


class Survey:
    """The global search."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._frame = Frame(space.body.center, np.eye(space.dim) * np.sqrt(2 / max(space.dim, 1)))
        self._model = Model(Prior(BELIEFS, LENGTH, space.dim))
        self._fitted_at = 0
        self._known = np.zeros((0, space.dim))  # The model's points, from worst to best.
        self.posterior: Posterior | None = None

    def propose(
        self, history: History, archive: Ints, pending: Floats, rng: np.random.Generator
    ) -> Floats:
        """Return candidates, the most promising first; none if all points tie."""
        if self._fitted_at != len(history):
            window = thin(history, archive, SIZE)
            self._known = history.units[window]
            for _ in range(2 if len(window) <= _FEW else 1):
                self.posterior = self._model.fit(history, window, int(window[-1]), self._frame)
            self._fitted_at = len(history)
        posterior = self.posterior
        if posterior is None:
            return pending[:0]

        optimism = OPTIMISM + BATCH_OPTIMISM * math.sqrt(len(pending))
        units = self._first_draws(rng)
        promise = posterior.promise(units, pending, optimism)
        for _ in range(ROUNDS + min(self._space.dim, 10) // 2):
            top = np.argsort(-promise)[:_PARENTS]
            children = self._breed(units[top], rng)
            units = np.vstack([units[top], children])
            promise = np.append(promise[top], posterior.promise(children, pending, optimism))
        return units[np.argsort(-promise)]

    def _first_draws(self, rng: np.random.Generator) -> Floats:
        space, known = self._space, self._known
        good = known[-np.minimum(rng.geometric(0.3, _NEAR_GOOD), len(known))]
        near = good + rng.standard_normal(good.shape) * np.exp(rng.uniform(-4, 0, (len(good), 1)))
        return space.snap(np.vstack([space.body.sample(rng, _UNIFORM), space.body.pull(near)]))

    def _breed(self, parents: Floats, rng: np.random.Generator) -> Floats:
        """Vary the parents, less so near the best point, where the promise has finer detail."""
        space = self._space
        parents = parents[rng.integers(len(parents), size=_CHILDREN)]
        scales = np.minimum(np.linalg.norm(parents - self._known[-1], axis=1), 1)
        scales *= np.exp(rng.uniform(-2.5, 0, _CHILDREN)) / np.sqrt(space.dim)
        children = parents + rng.standard_normal(parents.shape) * scales[:, None]
        return space.snap(space.body.pull(children))
