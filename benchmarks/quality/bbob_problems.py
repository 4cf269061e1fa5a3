"""The 24 noiseless BBOB functions as tasks: plain, through a steep map, or partly failing."""

import math
from functools import partial

import numpy as np

from benchmarks.quality.task import Builder, Floats, Objective, Task, task_rng

TARGETS = tuple(np.logspace(2, -8, 51).tolist())
FAILING_SHARE = 0.2
NAMES = (
    "sphere", "separable ellipsoid", "separable Rastrigin", "Büche-Rastrigin", "linear slope",
    "attractive sector", "step ellipsoid", "Rosenbrock", "rotated Rosenbrock", "ellipsoid",
    "discus", "bent cigar", "sharp ridge", "different powers", "Rastrigin", "Weierstrass",
    "Schaffer F7", "ill-conditioned Schaffer F7", "Griewank-Rosenbrock", "Schwefel",
    "Gallagher 101 peaks", "Gallagher 21 peaks", "Katsuura", "Lunacek bi-Rastrigin",
)  # fmt: skip


def bbob_problems(dim: int, variant: str = "plain") -> dict[str, Builder]:
    """Return a builder per function. The index of a run is the BBOB instance."""
    return {
        f"f{function} {name}": partial(bbob_task, function, dim, variant=variant)
        for function, name in enumerate(NAMES, 1)
    }


def bbob_task(function: int, dim: int, instance: int, variant: str = "plain") -> Task:
    """Return one function on ``[-5, 5]^dim``; ``variant`` is "plain", "steep" or "failing"."""
    import cocoex

    problem = cocoex.BareProblem("bbob", function, dim, instance)
    optimum = problem.best_value()

    def gap(x: Floats) -> float:
        return max(problem(x) - optimum, 0.0)

    bounds = np.tile([-5.0, 5.0], (dim, 1))
    if variant == "failing":
        rng = task_rng(f"failing {function}", instance)
        return Task(_failing(gap, problem.best_parameter(), rng), bounds, TARGETS)
    return Task(gap, bounds, TARGETS, {"plain": float, "steep": steep}[variant])


def steep(gap: float) -> float:
    """Return ``gap^¼ + gap⁴``: increasing, with a cusp at the optimum and a heavy tail."""
    return gap**0.25 + gap**4


def _failing(gap: Objective, minimizer: Floats, rng: np.random.Generator) -> Objective:
    """Return ``gap``, but NaN beyond a random plane, on the side away from the optimum."""
    normal = rng.standard_normal(len(minimizer))
    if normal @ minimizer > 0:
        normal = -normal
    edge = np.quantile(rng.uniform(-5, 5, (20_000, len(normal))) @ normal, 1 - FAILING_SHARE)
    return lambda x: math.nan if normal @ x > edge else gap(x)
