"""Ordinary situations that defeat a search: plateaus, wide boxes, idle variables, big batches."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.quality.bbob_problems import NAMES, bbob_problems, bbob_task
from benchmarks.quality.task import Builder, Floats, Task, task_rng

BETTER_SHARE = 0.08  # Of the original box beats the plateau.
RUGGED = 3, 7, 13, 15, 16, 17, 18, 20, 21, 22, 23, 24
DIGITS = 8
# Per problem: the range of log10 of each variable's half-width, and how far the box may be moved.
BOXES = {
    "±1e2": (2, 2, 0.0),
    "±1e5": (5, 5, 0.0),
    "±1e8": (8, 8, 0.0),
    "mixed widths": (2, 8, 0.0),
    "mixed, off centre": (2, 8, 0.8),
}


def plateau_problems() -> dict[str, Builder]:
    """Return every BBOB function with a plateau, in 2 and 4 dimensions."""
    return {
        f"f{function} {name}, d = {dim}": partial(plateau, function, dim)
        for dim in (2, 4)
        for function, name in enumerate(NAMES, 1)
    }


def plateau(function: int, dim: int, instance: int) -> Task:
    """Return a function that is flat on the half without the optimum. The target is to beat it."""
    import cocoex

    problem = cocoex.BareProblem("bbob", function, dim, instance)
    rng = task_rng(f"plateau {function} {dim}", instance)
    level = float(np.quantile(problem(rng.uniform(-5, 5, (1000, dim))), BETTER_SHARE))
    axis = rng.integers(dim)
    side = problem.best_parameter()[axis]

    def gap(x: Floats) -> float:
        return 0.0 if side * x[axis] <= 0 else problem(x) - level

    return Task(gap, np.tile([-5.0, 5.0], (dim, 1)), (-math.ulp(level),), budget=20 * dim)


def wide_problems() -> dict[str, Builder]:
    """Return the bowl in each of the boxes."""
    return {name: partial(wide_box, *box) for name, box in BOXES.items()}


def wide_box(least: float, most: float, shift: float, instance: int) -> Task:
    """Return a round bowl in 5 dimensions, whose optimum lies 1 from an ``x0`` of ones."""
    rng = task_rng("wide box", instance)
    x0, direction = np.ones(5), rng.standard_normal(5)
    optimum = x0 + direction / np.linalg.norm(direction)
    halves = 10 ** rng.uniform(least, most, (5, 1))
    bounds = halves * (shift * rng.uniform(-1, 1, (5, 1)) + [-1, 1])
    return Task(lambda x: (x - optimum) @ (x - optimum), bounds, (10.0**-DIGITS,), given={"x0": x0})


def hidden_problems() -> dict[str, Builder]:
    """Return every BBOB function of 4 variables, hidden among 50."""
    return {name: partial(hidden, f, 4, 50) for f, name in enumerate(bbob_problems(4), 1)}


def hidden(function: int, dim: int, total: int, instance: int) -> Task:
    """Return a function of ``total`` variables that ignores all but ``dim``, chosen at random."""
    task = bbob_task(function, dim, instance)
    used = task_rng(f"hidden {function}", instance).permutation(total)[:dim]
    return Task(lambda x: task.gap(x[used]), np.tile(task.bounds[0], (total, 1)), task.targets)


def batch_problems() -> dict[str, Builder]:
    """Return every BBOB function in 10 dimensions, to be asked 128 points at a time."""
    return {name: partial(_batched, build, 128) for name, build in bbob_problems(10).items()}


def _batched(build: Builder, size: int, instance: int) -> Task:
    return replace(build(instance), given={"batch": size})


def rugged_problems() -> dict[str, Builder]:
    """Return twelve rugged BBOB functions in 5 dimensions."""
    every = list(bbob_problems(5).items())
    return dict(every[function - 1] for function in RUGGED)
