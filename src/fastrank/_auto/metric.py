"""Coordinates in which the level sets of the fitted rules are round."""

import numpy as np

from fastrank._auto.posterior import Curvature, Posterior
from fastrank._auto.prior import Family
from fastrank._types import Floats

# Successive fits see nearly the same points, so each may absorb only a little of what it finds.
CURVATURE_RATE = 0.14
EVIDENCE_RATE = 0.15
SMOOTH_SHARE = 0.5  # The Matérn part's curvature is partly that of ripples.
DOUBT = 0.5  # A curvature below this many prior deviations of a cross term is not believed.
_POINTS_PER_TERM = 2  # With fewer, the cross terms are partly noise and count for less.
_MAX_LOG_CURVATURE = 1.8
_MAX_LOG_CHANGE = 0.7
_MAX_AXIS_RATIO = 1e7  # Its square is as much as a curvature matrix can hold.


class Metric:
    """A linear map of determinant ±1: ``offset @ axes``, undone by ``inverse``.

    It remembers the curvature of points that have long left the model.
    """

    def __init__(self, dim: int) -> None:
        self.axes, self.inverse = np.eye(dim), np.eye(dim)

    @property
    def extent(self) -> float:
        """The typical length, in unit coordinates, of a step of length one."""
        return float(np.linalg.norm(self.inverse) / np.sqrt(len(self.inverse)))

    def learn(self, posterior: Posterior, curvature: Curvature, points: int) -> None:
        """Move towards the metric of a posterior that was fitted to ``points`` in this one."""
        d = len(self.axes)
        trust = min(1, points / (_POINTS_PER_TERM * d * (d + 3) / 2)) ** 0.5
        full = curvature.cross + SMOOTH_SHARE * curvature.smooth
        level = np.trace(full) / d * np.eye(d)
        values, vectors = np.linalg.eigh(curvature.simple + level + trust * (full - level))
        logs = np.log(np.abs(values) + DOUBT * np.sqrt(posterior.variances[Family.QUADRATIC]))
        logs = (logs - logs.mean()).clip(-_MAX_LOG_CURVATURE, _MAX_LOG_CURVATURE)
        stiffness = 2 + posterior.freedoms[Family.SMOOTH] / d
        self._stretch(
            CURVATURE_RATE * (vectors * logs) @ vectors.T
            - EVIDENCE_RATE * trust / stiffness * posterior.length_slopes
        )

    def _stretch(self, log_change: Floats) -> None:
        values, vectors = np.linalg.eigh(log_change)
        values = (values - values.mean()).clip(-_MAX_LOG_CHANGE, _MAX_LOG_CHANGE)
        stretch = np.exp((values - values.mean()) / 2)
        axes, inverse = self.axes @ (vectors * stretch), (vectors / stretch).T @ self.inverse
        if np.linalg.norm(axes) * np.linalg.norm(inverse) < _MAX_AXIS_RATIO * len(axes):
            self.axes, self.inverse = axes, inverse
