"""Find the analytic centre of ``{matrix @ v <= limits}``, or show that it has no interior.

This is the method of centres. Every inequality is first relaxed until a starting point is well
inside; the relaxations are then taken back step by step, with a move to the new analytic centre
after each. Newton's method does not depend on the coordinates, so a set that is 1e-12 of its box
is no harder than a round one, whereas an LP solver would lose it in its tolerances.

At the analytic centre of ``k`` inequalities, no point of the set has more than ``k`` times the
centre's slack in any of them. That gives the proofs of emptiness and of flatness. The relaxed
inequalities together get the weight of ``k`` more, or each stage would gain only a ``k``-th.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from fastrank._types import Bools, Floats

EMPTY = "the feasible set is empty: no point within bounds satisfies constraints"
_KEPT = 0.1  # The share of its slack that a tightened inequality keeps.
_FLAT, _NEARLY_FLAT = 8.0, 256.0  # Slacks, in units of their rounding error.
_TINY = 1e-306
_MAX_STAGES = 5000
_MAX_NEWTON_STEPS = 200


class Inequalities(NamedTuple):
    """``matrix @ v <= limits``, and ``|v| <= 1`` if ``ball``.

    The rounding error of a slack is at most ``matrix_error @ |v| + limit_error``.
    """

    matrix: Floats
    limits: Floats
    matrix_error: Floats
    limit_error: Floats
    ball: bool


class Center(NamedTuple):
    """A point, a frame in which the set is round there, and the inequalities that have no room."""

    point: Floats
    frame: Floats
    flat: Bools


def find_center(system: Inequalities, point: Floats, frame: Floats) -> Center:
    """Return the analytic centre, or some inequalities that hold as equalities on the whole set.

    ``point`` and ``frame`` are the middle and the radii of a region that holds the set.
    """
    matrix, limits = system.matrix, system.limits
    reach = 4.0 * (len(limits) + 2)
    slack = limits - matrix @ point
    relaxed = np.maximum(0.0, _KEPT * np.abs(matrix @ frame).sum(axis=1) - slack)
    centered = False
    for _ in range(_MAX_STAGES):
        slack = limits - matrix @ point
        extent = np.abs(point) + np.abs(frame).max(axis=1)
        error = system.matrix_error @ extent + system.limit_error + _TINY
        room = slack + relaxed
        if centered and np.any(reach * (np.abs(room) + error) < relaxed):
            raise ValueError(EMPTY)
        touches_ball = system.ball and 1.0 - point @ point <= 16 * len(point) * np.finfo(float).eps
        if touches_ball or np.any(room <= _FLAT * error):
            with np.errstate(over="ignore"):
                ratios = room / error
            return Center(point, frame, ratios <= max(_NEARLY_FLAT, ratios.min()))
        if centered and not relaxed.any():
            point, frame = _newton(system, slack, np.ones(len(slack)), point, frame, 1e-6)
            return Center(point, frame, np.zeros(len(limits), dtype=bool))
        if centered:
            # Nearly flat rows wait for the others: their error may yet shrink with the set.
            tighten = (relaxed > 0.0) & (room > _NEARLY_FLAT * error)
            tighten = tighten if tighten.any() else relaxed > 0.0
            relaxed[tighten] = np.maximum(0.0, _KEPT * room - slack)[tighten]
        weights = 1.0 + (relaxed > 0.0) * len(limits) / max(np.count_nonzero(relaxed), 1)
        point, frame = _newton(system, slack + relaxed, weights, point, frame, 0.1)
        centered = True
    raise ValueError("constraints are too badly scaled to find a point that satisfies them")


def barrier_rows(
    matrix: Floats, slack: Floats, point: Floats, frame: Floats, ball: bool
) -> tuple[Floats, Floats]:
    """Return ``(J, r)``: in the frame, the log barrier has Hessian ``JᵀJ`` and gradient ``Jᵀr``."""
    rows, ones = (matrix @ frame) / slack[:, None], np.ones(len(slack))
    if not ball:
        return rows, ones
    depth = 1.0 - point @ point
    rows = np.vstack([rows, 2.0 * point @ frame / depth, np.sqrt(2.0 / depth) * frame])
    return rows, np.concatenate([ones, [1.0], np.zeros(len(point))])


def _newton(
    system: Inequalities,
    slack: Floats,
    weights: Floats,
    point: Floats,
    frame: Floats,
    tolerance: float,
) -> tuple[Floats, Floats]:
    """Minimise the weighted barrier until the Newton decrement is below ``tolerance``."""
    dim = len(point)
    for _ in range(_MAX_NEWTON_STEPS):
        table = np.column_stack(barrier_rows(system.matrix, slack, point, frame, system.ball))
        table[: len(weights)] *= np.sqrt(weights)[:, None]
        (triangle,) = qr(table, mode="r", check_finite=False)
        factor, gradient = triangle[:dim, :dim], triangle[:dim, dim]
        frame = solve_triangular(factor, frame.T, trans="T").T
        if np.linalg.norm(gradient) <= tolerance:
            break
        step = -frame @ gradient
        rates = system.matrix @ step / slack
        length = _line_search(rates, weights, point, step, system.ball)
        if length == 0.0:
            break
        point, slack = point + length * step, slack * (1.0 - length * rates)
    return point, frame


def _line_search(rates: Floats, weights: Floats, point: Floats, step: Floats, ball: bool) -> float:
    """Return the step length, from a grid, that lowers the barrier most, or zero if none does."""
    lengths = 2.0 ** np.arange(-16, 8, 0.25)
    shares = 1.0 - np.outer(lengths, rates)
    if ball:
        depths = 1.0 - np.square(point + np.outer(lengths, step)).sum(axis=1)
        shares = np.column_stack([shares, depths / (1.0 - point @ point)])
        weights = np.append(weights, 1.0)
    inside = (shares > 0.0).all(axis=1)
    gains = np.log(shares[inside]) @ weights
    return float(lengths[inside][gains.argmax()]) if np.any(gains > 0.0) else 0.0
