"""The paper's fifteen problems as tasks, on its own boxes or on boxes moved at random."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from benchmarks.quality.ridge_table import ridge_table
from benchmarks.quality.task import Builder, Floats, Task, task_rng
from fastrank.problems import SYNTHETIC, Problem

LEVELS = (0.9, 0.95, 0.99)
DATA_SETS = ("auto_mpg", "breast_cancer", "concrete_slump", "housing", "yacht")
MAX_SHIFT = 0.25  # Of the box's width.

# One maximiser of each problem, which a moved box must hold. No method is told of it.
MAXIMIZERS = {
    "branin": [np.pi, 2.275],
    "himmelblau": [3.0, 2.0],
    "styblinski": [-2.903534028] * 2,
    "holder": [8.055023476, 9.664590029],
    "levy13": [1.0] * 2,
    "rosenbrock": [1.0] * 3,
    "mishra2": [1.0] * 6,
    "linear_slope": [5.0] * 7,
    "deb1": [0.1] * 5,
    "griewank": [0.0] * 4,
}
# Outside their boxes these exceed their maxima, or are not tabulated.
_CONFINED = {"holder", "mishra2", "linear_slope", *DATA_SETS}


def paper_problems(data: Path | None, out: Path, shift: bool = False) -> dict[str, Builder]:
    """Return a builder per problem. The five ridge problems need the folder ``data``."""
    names = [*(DATA_SETS if data else ()), *SYNTHETIC]
    return {name: partial(paper_task, name, data=data, out=out, shift=shift) for name in names}


def paper_task(
    name: str, index: int, data: Path | None = None, out: Path = Path(), shift: bool = False
) -> Task:
    """Return the task of run ``index``, with the paper's three targets."""
    if data and name in DATA_SETS:
        problem, maximizer, _ = ridge_table(data / f"{name}.csv", out)
    else:
        problem, maximizer = SYNTHETIC[name], np.array(MAXIMIZERS[name])
    if shift:
        problem = _moved(problem, maximizer, task_rng(name, index))
    maximum = problem.target(1)
    targets = tuple(maximum - problem.target(level) for level in LEVELS)
    return Task(lambda x: maximum - problem.function(x), np.array(problem.bounds), targets)


def _moved(problem: Problem, maximizer: Floats, rng: np.random.Generator) -> Problem:
    """Move the box at random, keeping the maximum, and take the mean over the new box."""
    low, high = np.transpose(problem.bounds)
    reach = MAX_SHIFT * (high - low)
    step = rng.uniform(np.maximum(-reach, maximizer - high), np.minimum(reach, maximizer - low))
    if problem.name in _CONFINED:
        low, high = np.maximum(low, low + step), np.minimum(high, high + step)
    else:
        low, high = low + step, high + step
    mean = problem.function(low + _even_points(len(low)) * (high - low)).mean()
    return replace(problem, bounds=tuple(zip(low, high, strict=True)), mean=float(mean))


@cache
def _even_points(dim: int) -> Floats:
    return qmc.Sobol(dim, seed=0).random_base2(12)
