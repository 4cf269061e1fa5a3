"""The best point of a quadratic within a trust region and the domain."""

import numpy as np

from fastrank._geometry.body import Body
from fastrank._types import Floats

_DAMPINGS = np.geomspace(1.0, 1e-9, 64)[:, None]  # In units of one that is sure to be enough.


def trust_step(
    body: Body, start: Floats, axes: Floats, slope: Floats, bend: Floats, radius: float
) -> Floats:
    """Return ``start + s @ axes`` in the body for the ``s`` that about maximises
    ``slope @ s - s @ bend @ s / 2`` with ``|s| <= radius``.

    It takes the least damping of Newton's step that keeps it within the radius. A direction in
    which the quadratic curves upwards counts as flat.
    """
    bends, turn = np.linalg.eigh(bend)
    slope, axes = slope @ turn, turn.T @ axes
    stiffness = np.maximum(bends, 0) + _DAMPINGS * (np.linalg.norm(slope) / radius + 1e-200)
    steps = slope / stiffness
    fits = max(int((np.linalg.norm(steps, axis=1) <= radius).sum()) - 1, 0)
    point = start + steps[fits] @ axes
    if body.contains(point[None])[0]:
        return point
    # The faces shorten a step, so less damping may do.
    normals, room = _faces(body, start, point)
    normals = normals @ axes.T
    near = room < radius * np.linalg.norm(normals, axis=1)
    normals, room = normals[near], room[near]
    step, too_long = _within(normals, room, steps[fits], stiffness[fits]), len(steps)
    while too_long - fits > 2 and np.linalg.norm(step) < radius / 2:
        middle = (fits + too_long) // 2
        trial = _within(normals, room, steps[middle], stiffness[middle])
        if np.linalg.norm(trial) <= radius:
            step, fits = trial, middle
        else:
            too_long = middle
    return body.pull((start + step @ axes)[None])[0]


def _faces(body: Body, start: Floats, outside: Floats) -> tuple[Floats, Floats]:
    """Return the normals of the body's faces, and how far each is from ``start``."""
    box = np.eye(body.dim)
    normals, offsets = [box, -box, body.normals], [np.ones(2 * body.dim), body.offsets]
    if body.ball:  # A tangent plane stands in for it.
        towards = start if start @ start > 0.81 else outside
        normals.append(towards[None] / np.linalg.norm(towards))
        offsets.append(np.ones(1))
    stacked = np.vstack(normals)
    return stacked, np.maximum(np.concatenate(offsets) - stacked @ start, 0.0)


def _within(normals: Floats, room: Floats, step: Floats, stiffness: Floats) -> Floats:
    """Return the ``s`` with ``normals @ s <= room`` that minimises ``stiffness @ (s - step)**2``.

    This is Lawson and Hanson's least-distance problem, which non-negative least squares solve.
    """
    from scipy.optimize import nnls

    if (normals @ step <= room).all():
        return step
    give = np.sqrt(step**2 @ stiffness / stiffness)  # So scaled, s = 0 is at distance one.
    system = np.vstack([-(normals * give).T, normals @ step - room])
    system /= np.maximum(np.linalg.norm(system, axis=0), 1e-300)
    target = np.append(np.zeros(len(step)), 1.0)
    try:
        residual = system @ nnls(system, target)[0] - target
    except (RuntimeError, np.linalg.LinAlgError):  # It ran out of iterations.
        return step
    return step - give * residual[:-1] / min(residual[-1], -0.5)
