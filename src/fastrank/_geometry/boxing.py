"""Choose coordinates in which a polytope is round, and a tight box around it.

The coordinates are the slacks of ``dim`` facets, picked to be as orthogonal as possible in the
metric of the barrier's Hessian. So a simplex becomes a corner of the box and a thin slab becomes
the box itself, while a mildly constrained variable keeps its own axis.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.optimize import linprog

from fastrank._geometry.piece import Piece
from fastrank._types import Floats, Ints

_MAX_LP_DIMENSION = 100
_MAX_LP_ENTRIES = 25_000
_PASSES = 8


class Rounded(NamedTuple):
    """The polytope as a piece, with ``t = middle + radius * u``."""

    piece: Piece
    middle: Floats
    radius: Floats


def independent_rows(rows: Floats) -> Ints:
    """Return ``dim`` rows that span a large volume."""
    return qr(rows.T, mode="r", pivoting=True)[1][: rows.shape[1]]


def fit_box(rows: Floats, signs: Floats) -> Rounded:
    """Box the polytope ``{rows @ t <= 1}``, whose analytic centre is the origin.

    ``signs[j] * t[j] <= 1`` must be one of its facets, for each ``j``.
    """
    far = -1.01 * len(rows)  # No slack exceeds the number of rows.
    low, high = np.where(signs > 0, far, -1.0), np.where(signs > 0, 1.0, -far)
    for _ in range(_PASSES):
        low, high = _propagate(rows, low, high)
    rows = rows[_cuts(rows, low, high)]
    if len(rows) > 1 and len(low) <= _MAX_LP_DIMENSION and rows.size <= _MAX_LP_ENTRIES:
        low, high = _tighten(rows, low, high)
        rows = rows[_cuts(rows, low, high)]
    middle, radius = (low + high) / 2, (high - low) / 2
    normals = rows * radius
    lengths = np.linalg.norm(normals, axis=1)
    offsets = (1.0 - rows @ middle) / lengths
    return Rounded(
        Piece(normals / lengths[:, None], offsets, -middle / radius, False), middle, radius
    )


def _cuts(rows: Floats, low: Floats, high: Floats) -> Ints:
    """Return the rows that cut something off the box."""
    return np.flatnonzero(np.maximum(rows * low, rows * high).sum(axis=1) > 1.0 + 1e-9)


def _propagate(rows: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Shrink the box by what each row implies on its own, which is exact for a single cut."""
    room = 1.0 - np.minimum(rows * low, rows * high).sum(axis=1)
    rates = rows / room[:, None]
    floor = 0.5 / (high - low)  # Smaller rates shrink nothing.
    return (
        np.maximum(low, high - 1.0 / np.maximum(-rates.min(axis=0), floor)),
        np.minimum(high, low + 1.0 / np.maximum(rates.max(axis=0), floor)),
    )


def _tighten(rows: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Shrink the box to the extent of the polytope, by one LP per side."""
    box = np.column_stack([low, high])
    for j, axis in enumerate(np.eye(len(low))):
        for side, sign in enumerate((1.0, -1.0)):
            solution = linprog(sign * axis, A_ub=rows, b_ub=np.ones(len(rows)), bounds=box)
            if solution.status == 0 and abs(solution.x[j]) < 0.99 * abs(box[j, side]):
                box[j, side] = solution.x[j] * (1.0 + 1e-5)  # Covers the solver's tolerance.
    return box[:, 0], box[:, 1]
