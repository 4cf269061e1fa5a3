"""Sample through full quadratic rules, in a metric that the rules themselves teach.

The prior over rules is round, so it suits a narrow valley only in coordinates that widen it. Those
follow the curvature of the mean rule, and so do the trust region and the conditioning of the fit.
"""

from functools import partial

import numpy as np

from fastrank._core.history import History
from fastrank._geometry.body import Body
from fastrank._rankopt.sampling.belief import Belief, FeatureFunction
from fastrank._rankopt.sampling.trust_step import trust_step
from fastrank._rankopt.structures.ladder import Rung
from fastrank._types import Floats

_SPREAD = 0.85  # Of a drawn rule about the mean one.
_LEADERS = 4  # The best points, per dimension, that give the frame and the trust region their size.
_SCALE = 0.7  # Their deviation along each axis of the frame.
_SHARED = 1.5  # The prior deviation of a curvature common to all directions.
_UNEVEN = 0.25  # That of each other quadratic term.
_RATE = 1.2  # How fast the metric learns, per as many evaluations as a rule has parameters.
_FASTEST = 0.5  # The most that one fit may teach it.
_LONGEST = 1e7  # The ratio of its axes.
_PACE = 0.3  # How fast the trust region changes.
_SUCCESS = 0.2  # The share of steps that give a new best point when it stays as it is.
_LEAST_REACH = 0.02


class QuadraticSampler:
    """Steps to the best point of a drawn quadratic within a trust region."""

    def __init__(self, body: Body, rung: Rung) -> None:
        self.rung = rung
        self._body, self._belief = body, Belief(rung.size)
        self._axes = np.eye(body.dim)  # A move times these is a move in the frame.
        self._inverse = np.eye(body.dim)
        self._center = body.center
        self._reach = 1.0  # The trust radius, in distances of the leaders from the best point.
        self._judged = 0
        self._fitted = 0  # The number of evaluations when the frame was made.
        self._terms = rows, columns = np.triu_indices(body.dim)
        self._lengths = _UNEVEN * np.where(rows == columns, 1.0, np.sqrt(2))  # For a round prior.

    def draw(self, history: History, rng: np.random.Generator) -> Floats | None:
        """Return a point, or None while the data order nothing."""
        belief = self._belief
        belief.catch_up(history, partial(self._frame, len(history)))
        if belief.weights is None:
            return None
        self._adapt(history)
        units = history.units[belief.window[: _LEADERS * self._body.dim]]
        rule = belief.weights.draw(rng, _SPREAD)
        bend = self._bend(rule)
        slope = rule[1 : len(bend) + 1] - bend @ ((units[0] - self._center) @ self._axes)
        radius = self._reach * np.sqrt(
            np.square((units - units[0]) @ self._axes).sum(axis=1).mean()
        )
        return trust_step(self._body, units[0], self._inverse, slope, bend, max(radius, 1e-15))

    def _adapt(self, history: History) -> None:
        """Widen the trust region if a step gave the best point, and narrow it for each other."""
        new = range(self._judged or len(history), len(history))
        steps = [i for i in new if history.origins[i] == "rule"]
        reach = self._reach * np.exp(_PACE * ((history.best in steps) - _SUCCESS * len(steps)))
        self._reach, self._judged = min(max(reach, _LEAST_REACH), 1.0), len(history)

    def _frame(self, evaluations: int, units: Floats) -> FeatureFunction:
        axes = self._axes
        if self._belief.weights is not None:
            bends, turn = np.linalg.eigh(self._bend(self._belief.weights.mean))
            rate = min(_RATE * (evaluations - self._fitted) / self.rung.size, _FASTEST)
            axes = axes @ turn * (np.abs(bends) + 1) ** (rate / 2)
        turn, lengths, _ = np.linalg.svd(axes)
        lengths = np.maximum(lengths / lengths[0], 1 / _LONGEST)
        moves = (units[: _LEADERS * self._body.dim] - units[0]) @ turn * lengths
        lengths *= _SCALE / max(np.sqrt(np.square(moves).mean()), 1e-30)
        self._axes, self._inverse = turn * lengths, (turn / lengths).T
        self._center, self._fitted = units[0], evaluations
        return self._features

    def _features(self, units: Floats) -> Floats:
        """The squared length of a point in the frame, its coordinates and their products."""
        places = (units - self._center) @ self._axes
        rows, columns = self._terms
        products = places.take(rows, axis=1) * places.take(columns, axis=1) * self._lengths
        return np.hstack([_SHARED * np.square(places).sum(axis=1, keepdims=True), places, products])

    def _bend(self, rule: Floats) -> Floats:
        """Minus the Hessian of a rule, in the frame."""
        half = _SHARED * rule[0] * np.eye(self._body.dim)
        half[self._terms] += rule[self._body.dim + 1 :] * self._lengths
        return -(half + half.T)
