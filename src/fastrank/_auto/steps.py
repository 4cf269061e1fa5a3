"""Trust-region steps to the best points of rules drawn from a posterior."""

import numpy as np

from fastrank._auto.posterior import Curvature, Posterior
from fastrank._auto.trust import trust_steps
from fastrank._geometry.body import Body
from fastrank._types import Floats

CANDIDATES = 20
SPREADS = 0.7, 2.5  # The range of the factor on a drawn gradient's deviation from the mean.
RADII = 0.22, 1.0  # The range of the trust radius. The model's median point is at distance 1.
FLATTENING = 0.5  # Bold steps also overshoot, by this power of the boldness.
_MIN_CURVATURE = 3e-3  # Relative to the mean; it turns a saddle into a long valley.


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), CANDIDATES))


class Steps:
    """The quadratic expansion of a posterior at its origin, along the axes of its curvature."""

    def __init__(
        self, posterior: Posterior, curvature: Curvature, inverse_axes: Floats, body: Body
    ) -> None:
        self.posterior = posterior
        values, vectors = np.linalg.eigh(curvature.simple + curvature.cross + curvature.smooth)
        self._curvatures = np.maximum(values, _MIN_CURVATURE * np.abs(values).mean() + 1e-30)
        self._to_units = vectors.T @ inverse_axes
        slope, covariance = posterior.slope()
        variances, directions = np.linalg.eigh(covariance)
        self._slope = slope @ vectors
        self._slope_root = (directions * np.sqrt(np.maximum(variances, 0))).T @ vectors

        origin, to_units = posterior.frame.origin, self._to_units.T
        normals = np.vstack([to_units, -to_units, body.normals @ to_units])
        slacks = np.concatenate([1 - origin, 1 + origin, body.offsets - body.normals @ origin])
        close = slacks < 1.1 * RADII[1] * np.linalg.norm(normals, axis=1)
        self._normals, self._slacks = np.ascontiguousarray(normals[close]), slacks[close]

    def draw(self, rng: np.random.Generator, boldness: float) -> Floats:
        """Return candidates in unit coordinates. Some may lie a little outside the domain."""
        spreads = boldness * _log_uniform(rng, *SPREADS)[:, None]
        deviations = rng.standard_normal((CANDIDATES, len(self._slope))) @ self._slope_root
        steps = trust_steps(
            self._slope + spreads * deviations,
            self._curvatures / boldness**FLATTENING,
            _log_uniform(rng, *RADII),
            self._normals,
            self._slacks,
        )
        return self.posterior.frame.origin + steps @ self._to_units
