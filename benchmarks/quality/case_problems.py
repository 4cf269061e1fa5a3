"""The functions of the single cases. Each is drawn anew for each run."""

from dataclasses import replace

import numpy as np
from scipy.stats import special_ortho_group

from benchmarks.quality.task import Floats, Task, task_rng


def quadratic(
    index: int, *, dim: int, condition: float, rotated: bool = True, target: float | None = None
) -> Task:
    """Return a quadratic on ``[-5, 5]^dim``, with curvatures from 1 to ``condition``."""
    rng = task_rng("quadratic", index)
    center = rng.uniform(-4, 4, dim)
    axes = special_ortho_group.rvs(dim, random_state=rng) if rotated else np.eye(dim)
    curvatures = np.geomspace(1, condition, dim)
    targets = () if target is None else (target,)
    return Task(lambda x: curvatures @ (axes @ (x - center)) ** 2, _box(dim), targets)


def separable_cut(index: int, *, dim: int, condition: float, factor: float) -> Task:
    """Return a separable quadratic whose gap at the box's centre is to be cut by ``factor``."""
    task = quadratic(index, dim=dim, condition=condition, rotated=False)
    return replace(task, targets=(task.gap(np.zeros(dim)) / factor,))


def noisy_quadratic(index: int, *, dim: int, condition: float, deviation: float) -> Task:
    """Return a rotated quadratic that is seen through added Gaussian noise."""
    rng = task_rng("noise", index)
    task = quadratic(index, dim=dim, condition=condition)
    return replace(task, observe=lambda gap: gap + rng.normal(0, deviation))


def rosenbrock(index: int, *, dim: int) -> Task:
    """Return Rosenbrock's function on ``[-5, 5]^dim``, with its optimum moved at random."""
    center = task_rng("rosenbrock", index).uniform(-3, 3, dim)

    def gap(x: Floats) -> float:
        z = x - center + 1
        return np.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (z[:-1] - 1) ** 2)

    return Task(gap, _box(dim))


def cosines(index: int, *, dim: int, target: float) -> Task:
    """Return a randomly weighted sum of ``1 - cos(2πx)`` on a box three periods wide."""
    rng = task_rng("cosines", index)
    weights = rng.uniform(0.5, 1.5, dim)
    bounds = rng.uniform(-2, -1, (dim, 1)) + np.array([0, 3])
    return Task(lambda x: weights @ (1 - np.cos(2 * np.pi * x)), bounds, (target,))


def _box(dim: int) -> Floats:
    return np.tile([-5.0, 5.0], (dim, 1))
