"""Unit coordinates for variables that each range freely between their own limits."""

import math
from collections.abc import Sequence

import numpy as np

from fastrank._space.variables import Choice, Integer, Real, Variable, limits, width
from fastrank._types import Floats

_HUGE = 1e300  # Beyond this, a step of one radius from the middle may overflow.
_NARROW = 1e-6  # Over a smaller relative range, log is linear and would only lose digits.


class Axes:
    """Map each numeric variable to one coordinate, and each Choice to a one-hot block of ±1.

    An Integer ``k`` owns the cell ``[k − ½, k + ½]``. Fixed variables take no coordinate.
    """

    def __init__(self, variables: Sequence[Variable]) -> None:
        widths = [width(variable) for variable in variables]
        starts = np.cumsum([0, *widths])
        numeric = {i: v for i, v in enumerate(variables) if widths[i] and not isinstance(v, Choice)}
        self.dim = int(starts[-1])
        self.discrete = np.repeat(
            np.array([not isinstance(v, Real) for v in variables], dtype=bool), np.diff(starts)
        )
        self._template = np.array([limits(variable)[0] for variable in variables], dtype=float)
        self._choices = [
            (i, slice(starts[i], starts[i + 1])) for i, size in enumerate(widths) if size > 1
        ]
        self._columns = np.array(list(numeric), dtype=np.intp)
        self._coordinates = starts[self._columns]
        self._low = np.array([v.low for v in numeric.values()], dtype=float)
        self._high = np.array([v.high for v in numeric.values()], dtype=float)
        self._integers = np.flatnonzero([isinstance(v, Integer) for v in numeric.values()])
        self._logs = np.flatnonzero([_uses_log(v) for v in numeric.values()])
        self._narrow_logs = np.flatnonzero([v.log and not _uses_log(v) for v in numeric.values()])
        spans = np.array([_span(v) for v in numeric.values()]).reshape(-1, 2)
        self._middle, self._radius = spans.T.copy()
        self._plain = (
            len(numeric) == len(variables)
            and not (self._integers.size or self._logs.size)
            and bool(np.all(np.abs(spans) < _HUGE))
        )

    def encode(self, rows: Floats) -> Floats:
        """Return the unit coordinates of valid rows."""
        if self._plain:
            return (rows - self._middle) / self._radius
        values = rows[:, self._columns].astype(float, copy=False)
        values[:, self._logs] = np.log(values[:, self._logs])
        units = np.full((len(rows), self.dim), -1.0)
        units[:, self._coordinates] = ((values - self._middle) / self._radius).clip(-1.0, 1.0)
        for column, block in self._choices:
            units[np.arange(len(rows)), block.start + rows[:, column].astype(np.intp)] = 1.0
        return units

    def decode(self, units: Floats) -> Floats:
        """Return the nearest valid rows; ±1 gives a limit exactly."""
        if self._plain:
            values = self._middle + self._radius * units
            return np.minimum(np.maximum(values, self._low, out=values), self._high, out=values)
        numeric = units[:, self._coordinates]
        with np.errstate(over="ignore", under="ignore"):
            values = self._middle + self._radius * numeric
            values[:, self._logs] = np.exp(values[:, self._logs])
        values[:, self._integers] = np.rint(values[:, self._integers]) + 0.0
        values = np.where(numeric <= -1.0, self._low, values)
        values = np.where(numeric >= 1.0, self._high, values)
        rows = np.tile(self._template, (len(units), 1))
        rows[:, self._columns] = values.clip(self._low, self._high)
        for column, block in self._choices:
            rows[:, column] = units[:, block].argmax(axis=1)
        return rows

    def affine(self) -> tuple[Floats, Floats]:
        """Return the slope and offset that give the user's own value of each coordinate."""
        middle, radius = self._middle.copy(), self._radius.copy()
        radius[self._narrow_logs] /= middle[self._narrow_logs]
        middle[self._narrow_logs] = np.log(middle[self._narrow_logs])
        slope, offset = np.full(self.dim, 0.5), np.full(self.dim, 0.5)
        slope[self._coordinates], offset[self._coordinates] = radius, middle
        return slope, offset


def _uses_log(variable: Real | Integer) -> bool:
    return variable.log and variable.high - variable.low > _NARROW * variable.low


def _span(variable: Real | Integer) -> tuple[float, float]:
    """Return a middle and a radius that reach both ends of the search scale despite rounding."""
    margin = 0.5 if isinstance(variable, Integer) else 0.0
    low, high = variable.low - margin, variable.high + margin
    if _uses_log(variable):
        low, high = math.log(low), math.log(high)
    middle = low / 2 + high / 2
    radius = max(high - middle, middle - low)
    while middle + radius < high or middle - radius > low:
        radius = math.nextafter(radius, math.inf)
    return middle, radius
