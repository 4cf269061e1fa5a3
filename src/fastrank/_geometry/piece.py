"""One factor of a body: a polytope in its box, a ball, or a ball cut by half-spaces."""

import numpy as np

from fastrank._types import Bools, Floats

_EPS = float(np.finfo(float).eps)


class Piece:
    """``[-1, 1]^dim ∩ {normals @ u <= offsets}``, cut by the unit ball if ``ball``."""

    def __init__(self, normals: Floats, offsets: Floats, center: Floats, ball: bool) -> None:
        self.normals, self.offsets, self.center, self.ball = normals, offsets, center, ball
        self.dim = len(center)
        self._room = offsets - normals @ center
        # Absorbs the rounding of a dot product, whose order depends on the size of the batch.
        self._margin = 4 * (self.dim + 2) * _EPS

    def contains(self, units: Floats) -> Bools:
        """Return whether each point is inside, given that it is in the box."""
        inside = (units @ self.normals.T <= self.offsets).all(axis=-1)
        if self.ball:
            inside &= np.einsum("...i,...i->...", units, units) <= 1.0
        return np.asarray(inside)

    def pull(self, units: Floats) -> Floats:
        """Move outside points onto the ball, then towards the centre until they are inside."""
        outside = ~self.contains(units)
        if not outside.any():
            return units
        points = units[outside]
        if self.ball:
            lengths = np.linalg.norm(points, axis=1, keepdims=True)
            points /= np.maximum(lengths * (1.0 + self._margin), 1.0)
        if len(self.offsets):
            steps = points - self.center
            reach = ((steps @ self.normals.T + self._margin) / self._room).max(axis=1)
            points = self.center + steps / np.maximum(reach, 1.0)[:, None]
            points = points.clip(-1.0, 1.0)
            points[~self.contains(points)] = self.center
        pulled = units.copy()
        pulled[outside] = points
        return pulled


def sample_ball(rng: np.random.Generator, n: int, dim: int) -> Floats:
    """Draw from the unit ball: it is the shadow of the sphere two dimensions up."""
    points = rng.standard_normal((n, dim + 2))
    return points[:, :dim] / np.linalg.norm(points, axis=1, keepdims=True)
