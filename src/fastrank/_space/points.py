"""Convert between the points that users see and rows."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastrank._space.choices import find
from fastrank._space.variables import Choice, Integer, Variable
from fastrank._types import Floats


def read_arrays(x: Any, size: int) -> tuple[Floats, bool]:
    """Return a copy of one point or many as rows, and whether it was one."""
    try:
        array = np.asarray(x)
    except ValueError:
        raise ValueError(f"x must have shape ({size},) or (n, {size}), but is ragged") from None
    if array.dtype.kind not in "iuf" and not all(isinstance(v, numbers.Real) for v in array.flat):
        raise TypeError(f"x must be an array of real numbers, not {x!r:.80}")
    single = array.shape == (size,) or (array.ndim == 0 and size == 1)
    if not (single or array.shape == (0,) or array.shape[1:] == (size,)):
        raise ValueError(f"x must have shape ({size},) or (n, {size}), not {array.shape}")
    try:
        return array.astype(float, order="C").reshape(-1, size), single
    except OverflowError:
        raise ValueError("x holds an integer too large for a float") from None


def read_dicts(x: Any, names: Sequence[str], variables: Sequence[Variable]) -> tuple[Floats, bool]:
    """Return one dict or a sequence of dicts as rows, and whether it was one."""
    single = isinstance(x, Mapping)
    points = list(x) if np.iterable(x) and not single else [x]
    rows = np.empty((len(points), len(names)))
    for row, point in zip(rows, points, strict=True):
        if not isinstance(point, Mapping):
            raise TypeError(
                f"x must be a dict with the keys {list(names)}, or a list of such dicts, "
                f"not {x!r:.80}"
            )
        if missing := [name for name in names if name not in point]:
            raise ValueError(f"x lacks the variables {missing}")
        if len(point) != len(names):
            raise ValueError(
                f"x has unknown variables {[key for key in point if key not in names]}"
            )
        row[:] = [_entry(name, v, point[name]) for name, v in zip(names, variables, strict=True)]
    return rows, single


def as_dict(row: Floats, names: Sequence[str], variables: Sequence[Variable]) -> dict[str, Any]:
    """Return a row as a dict of plain Python values."""
    point = {}
    for name, variable, entry in zip(names, variables, row.tolist(), strict=True):
        if isinstance(variable, Choice):
            point[name] = variable.options[int(entry)]
        else:
            point[name] = int(entry) if isinstance(variable, Integer) else entry
    return point


def _entry(name: str, variable: Variable, value: Any) -> float:
    if isinstance(variable, Choice):
        index = find(variable.options, value)
        if index is None:
            raise ValueError(
                f"x[{name!r}] = {value!r:.80} must match one of {list(variable.options)!r:.200}"
            )
        return index
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise TypeError(f"x[{name!r}] must be a number, not {type(value).__name__}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"x[{name!r}] is too large for a float") from None
