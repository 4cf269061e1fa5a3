"""Sample through rules: draw a rule that fits the order, and step towards its best point.

In many dimensions this costs far less than a uniform draw from the region, and gains far more.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fastrank._core.history import History
from fastrank._geometry.body import Body
from fastrank._rankopt.cone.features import Features
from fastrank._rankopt.cone.lift import Lift
from fastrank._rankopt.sampling.belief import Belief, FeatureFunction
from fastrank._rankopt.structures.ladder import Rung
from fastrank._rankopt.structures.polynomial import Polynomial
from fastrank._types import Bools, Floats

_SPREAD = 0.5  # Of a drawn rule about the mean one.
_REACH = 0.7  # Of a step along each axis, in deviations of the best points.
_SHARED = 1.5  # The prior deviation of a curvature common to all axes.
_CLIMBS = 4


class RuleSampler:
    """Draws from the Gaussian approximation to the consistent rules of the best points."""

    def __init__(self, body: Body, rung: Rung) -> None:
        self.rung = rung
        self._body, self._belief = body, Belief(rung.size)

    def draw(self, history: History, rng: np.random.Generator) -> Floats | None:
        """Return a point, or None while the data order nothing."""
        belief = self._belief
        belief.catch_up(history, self._frame)
        if belief.weights is None:
            return None
        rule, units = belief.weights.draw(rng, _SPREAD), history.units[belief.window]
        reach = np.maximum(_deviation(units), 1e-15)
        point = self._climb(lambda points: belief.features(points) @ rule, units[0], reach)
        if (point == units[0]).all():  # This rule peaks at the best point; others may not.
            step = _SPREAD * _REACH * reach * rng.standard_normal(len(point))
            return self._body.pull((point + step)[None])[0]
        return point

    def _frame(self, units: Floats) -> FeatureFunction:
        rung = self.rung
        assert isinstance(rung.structure, Polynomial)
        inputs = rung.lift(units)
        spread = np.maximum(_deviation(inputs), 1e-100 ** (1 / rung.degree))
        basis = rung.structure._features(rung.degree, inputs[0].copy(), 0.5 / spread)
        squares = (basis.parents == 0) & (basis.factors % rung.degree == 1)
        return partial(_features, rung.lift, basis, squares)

    def _climb(self, rule: Callable[[Floats], Floats], start: Floats, scale: Floats) -> Floats:
        """Raise the rule within a trust region, by Newton steps with a diagonal Hessian."""
        dim = len(start)
        probes = 0.1 * np.vstack([np.zeros(dim), np.eye(dim), -np.eye(dim)]) * scale
        dampings = np.geomspace(1e-6, 1.0, 40)[:, None]
        radius = _REACH * np.sqrt(dim)
        point = start
        for _ in range(_CLIMBS):
            values = rule(point + probes)
            ahead, behind = values[1 : dim + 1], values[dim + 1 :]
            slope = (ahead - behind) / 0.2
            bend = np.maximum(2 * values[0] - ahead - behind, 0.0) / 0.01
            steps = slope / (bend + dampings * (10 * np.linalg.norm(slope) / radius + 1e-300))
            moves = (point - start) / scale + steps
            moves *= radius / np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), radius)
            trials = self._body.pull(start + moves * scale)
            gains = rule(trials) - values[0]
            if gains.max() <= 0:
                break
            point = trials[gains.argmax()]
        return point


def _features(lift: Lift, basis: Features, squares: Bools, units: Floats) -> Floats:
    """The basis, with the sum of its squares in place of the constant."""
    values = basis(lift(units))
    values[:, 0] = _SHARED * values[:, squares].sum(axis=1)
    return values


def _deviation(points: Floats) -> Floats:
    """The root mean square distance from the first point, per axis."""
    return np.sqrt(np.square(points - points[0]).mean(axis=0))
