"""Count and walk the points of a space in which every variable has finitely many values."""

import math
import struct
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from fastrank._space.variables import Choice, Real, Variable, limits
from fastrank._types import Floats

_FEW_FLOATS = 2**32  # A Real with more values than this counts as continuous.
_ENDLESS = 2**1000  # Keeps a count convertible to a float.


def count_points(variables: Sequence[Variable]) -> float:
    """Return the exact number of rows, or infinity."""
    total = 1
    for variable in variables:
        low, high = limits(variable)
        if isinstance(variable, Real):
            steps = _ordinal(high) - _ordinal(low)
            if steps >= _FEW_FLOATS:
                return math.inf
        else:
            steps = int(high - low)
        total *= steps + 1
        if total > _ENDLESS:
            return math.inf
    return total


def spiral(
    variables: Sequence[Variable], start: Floats, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield every row once, in order of the number of single steps from ``start``."""
    queue = deque([start + 0.0])
    seen = {queue[0].tobytes()}
    yield queue[0]
    while queue:
        row = queue.popleft()
        moves = [(i, value) for i, v in enumerate(variables) for value in _steps(v, row[i].item())]
        for move in rng.permutation(len(moves)):
            column, value = moves[move]
            neighbor = row.copy()
            neighbor[column] = value + 0.0
            if (key := neighbor.tobytes()) not in seen:
                seen.add(key)
                queue.append(neighbor)
                yield neighbor


def _steps(variable: Variable, value: float) -> list[float]:
    """Return the values one step away. Every option of a Choice is next to every other."""
    if isinstance(variable, Choice):
        return [index for index in range(len(variable.options)) if index != value]
    if isinstance(variable, Real):
        sides = math.nextafter(value, -math.inf), math.nextafter(value, math.inf)
    else:
        sides = value - 1, value + 1
    return [side for side in sides if variable.low <= side <= variable.high]


def _ordinal(value: float) -> int:
    """Return the position of a float among all floats, counted from zero."""
    position: int = struct.unpack("<q", struct.pack("<d", abs(value)))[0]
    return position if value >= 0 else -position
