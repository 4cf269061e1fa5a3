"""A function to maximise, with what is known about it."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, SupportsIndex

import numpy as np

from fastrank._checks import number
from fastrank._types import Floats, public


@public
@dataclass(frozen=True)
class Problem:
    """A function to maximise on a box. Call it on one point.

    Attributes
    ----------
    name : str
        A short identifier.
    function : callable
        The function itself, on a float array, without any check.
    bounds : tuple of (low, high)
        The box.
    maximum, mean : float or None
        The largest and the average value on the box, where they are known.
    """

    name: str
    function: Callable[[Floats], Any] = field(repr=False)
    bounds: tuple[tuple[float, float], ...]
    maximum: float | None = None
    mean: float | None = None

    def __call__(self, x: Any) -> float:
        point = np.asarray(x, dtype=float)
        if point.shape != (len(self.bounds),):
            raise ValueError(
                f"{self.name} takes one point of shape ({len(self.bounds)},), not {point.shape}"
            )
        return float(self.function(point))

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        # The built-in problems pickle by their public names, and not by their private functions.
        if getattr(sys.modules["fastrank.problems"], self.name, None) is self:
            return self.name
        if recipe := getattr(self.function, "_fastrank_recipe", None):
            return *recipe, {key: value for key, value in vars(self).items() if key != "function"}
        return super().__reduce_ex__(protocol)

    def target(self, level: float) -> float:
        """Return the value that lies a share ``level`` of the way from the mean to the maximum."""
        level = number("level", level, 0.0, 1.0)
        if self.maximum is None or self.mean is None:
            raise ValueError(f"{self.name} has no targets: its maximum or its mean is not known")
        return self.maximum - (self.maximum - self.mean) * (1 - level)
