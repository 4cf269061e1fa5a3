"""A structure on the user's own features."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastrank._rankopt.cone.lift import Chain, Lift
from fastrank._rankopt.structures.base import Coordinates
from fastrank._rankopt.structures.polynomial import Polynomial
from fastrank._types import Floats, public


@public
class FeatureMap(Polynomial):
    """Polynomials in your own features, for use as ``structure=``. Degree 1 is linear in them.

    Parameters
    ----------
    function : callable
        Takes an ``(n, d)`` array of points and returns an ``(n, m)`` array of finite features.
        Named variables come in their order, and a Choice as the index of its option.
    """

    def __init__(self, function: Callable[[Floats], Any]) -> None:
        if not callable(function):
            raise TypeError(f"FeatureMap needs a callable, not {type(function).__name__}")
        self.function = function

    def __repr__(self) -> str:
        return f"FeatureMap({self.function!r})"

    def _lift(self, coordinates: Coordinates) -> Lift:
        return Chain(coordinates.matrix.shape[1], coordinates.decode, _Checked(self.function))


class _Checked:
    """The compiled code trusts the shape of the features, so every call is checked."""

    def __init__(self, function: Callable[[Floats], Any]) -> None:
        self._function = function
        self._width = 0

    def __call__(self, points: Floats) -> Floats:
        features = np.asarray(self._function(points), dtype=float)
        if features.shape == (len(points),):
            features = features[:, None]
        if features.ndim == 2 and not self._width:
            self._width = features.shape[1]
        if features.shape != (len(points), self._width) or not self._width:
            raise ValueError(
                f"the feature map must return shape ({len(points)}, {self._width or 'm'}) for "
                f"points of shape {points.shape}, not {features.shape}"
            )
        finite = np.isfinite(features).all(axis=1)
        if not finite.all():
            raise ValueError(f"the feature map is not finite at {points[finite.argmin()]}")
        return features
