"""What each part of AutoRankOpt is worth: the same runs with one part switched off at a time.

    python -m benchmarks.ablation [VARIANT ...] [--only WORKLOAD ...] [--data DIR] [--quick]

A variant runs only on the workloads that its part can affect. All use the tuning instances.
"""

import argparse
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from tqdm import tqdm

from benchmarks.quality.bbob_problems import bbob_task
from benchmarks.quality.case_problems import quadratic
from benchmarks.quality.paper_problems import paper_problems
from benchmarks.quality.report import hitting_times, print_table
from benchmarks.quality.task import Finished, Objective, Task, perform, task_rng
from fastrank import AutoRankOpt
from fastrank._auto import descent, metric, prior, strategy, survey
from fastrank._auto.prior import Family
from fastrank._types import Floats

FIRST_SEED = 1000
QUICK_BUDGET = 15
ABSENT = -40.0, 0.01  # A belief about a log variance that leaves a family no say.
RUGGED = 3, 7, 15, 17, 20, 21, 22  # BBOB functions that one descent rarely solves.
FUNNELS = 15, 17, 18, 19  # Rough at every scale, around one optimum.
VALLEYS = 8, 9, 12, 14  # Smooth, but far from quadratic.


class Workload(NamedTuple):
    """Problems with the indices of their runs. ``share`` chooses how they are scored."""

    title: str
    builders: list[Callable[[int], Task]]
    indices: range
    budget: int
    share: bool


def _two_basins(index: int) -> Task:
    """Return a wide bowl with a narrow, deeper one in its side, to be found."""
    rng = task_rng("two basins", index)
    wide, angle = rng.uniform(-1, 1, 2), rng.uniform(0, 2 * np.pi)
    deep = 4 * np.array([np.cos(angle), np.sin(angle)])

    def gap(x: Floats) -> float:
        return min(1 + np.sum((x - wide) ** 2), 8 * np.sum((x - deep) ** 2))

    return Task(gap, np.tile([-5.0, 5.0], (2, 1)), (0.5,))


def _workloads(data: Path | None, out: Path) -> dict[str, Workload]:
    def bbob(dim: int, functions: Any = range(1, 25)) -> list[Callable[[int], Task]]:
        return [partial(bbob_task, function, dim) for function in functions]

    paper = list(paper_problems(data, out, shift=True).values())
    wide = partial(quadratic, dim=50, condition=1000, rotated=False, target=1e-8)
    return {
        "paper": Workload("Paper", paper, range(FIRST_SEED, FIRST_SEED + 6), 100, False),
        "d5": Workload("BBOB d = 5", bbob(5), range(1, 3), 250, True),
        "long": Workload("Rugged d = 3", bbob(3, RUGGED), range(1, 3), 1200, True),
        "basins": Workload(
            "Two basins", [_two_basins], range(FIRST_SEED, FIRST_SEED + 12), 600, False
        ),
        "funnels": Workload("Funnels d = 4", bbob(4, FUNNELS), range(1, 3), 6000, True),
        "valleys": Workload("Curved valleys d = 6", bbob(6, VALLEYS), range(1, 6), 400, True),
        "wide": Workload(
            "Separable d = 50", [wide], range(FIRST_SEED, FIRST_SEED + 1), 1500, False
        ),
    }


def _without(*families: Family) -> list[Any]:
    absent = dict.fromkeys(families, ABSENT)
    return [patch.dict(module.BELIEFS, absent) for module in (descent, survey)]


def _unweighted(kind: str) -> list[Any]:
    return [patch.dict(strategy.WEIGHTS, {kind: 0.0})]


def _only_global_steps() -> list[Any]:
    return [patch.object(strategy, "OPENING", (np.inf, 0))]


def _only_local_steps() -> list[Any]:
    return [patch.multiple(strategy, OPENING=(0, 0), LOCAL_SHARE=(1, 1)), *_unweighted("global")]


def _nothing(*_: Any) -> None:
    pass


def _prefer_the_exact_region(optimizer: AutoRankOpt) -> list[Any]:
    """Move the candidates that the paper's LP accepts to the front."""
    propose = strategy.Strategy.propose

    def filtered(*arguments: Any) -> tuple[Floats, str]:
        units, kind = propose(*arguments)
        if kind in ("local", "global") and len(units):
            units = units[
                np.argsort(~optimizer.accepts(optimizer._space.decode(units)), kind="stable")
            ]
        return units, kind

    return [patch.object(strategy.Strategy, "propose", filtered)]


_SHORT, _LOCAL = ("paper", "d5"), ("d5", "wide")
# Per variant: its patches, given the optimiser, and its workloads.
VARIANTS: dict[str, tuple[Callable[[AutoRankOpt], list[Any]], tuple[str, ...]]] = {
    "complete": (
        lambda _: [],
        ("paper", "d5", "long", "basins", "funnels", "valleys", "wide"),
    ),
    "no-local-steps": (lambda _: _only_global_steps(), _SHORT),
    "no-global-steps": (lambda _: _only_local_steps(), _SHORT),
    "no-metric": (lambda _: [patch.object(metric.Metric, "learn", _nothing)], _LOCAL),
    "no-boldness": (lambda _: [patch.object(descent, "BOLDNESS_RATE", 0.0)], _LOCAL),
    "no-evidence": (lambda _: [patch.object(prior.Prior, "learn", _nothing)], _LOCAL),
    "no-smooth-rules": (lambda _: _without(Family.SMOOTH), _SHORT),
    "no-axial-rules": (lambda _: _without(Family.AXIAL), ("paper", "wide")),
    "no-degree-3-4": (lambda _: _without(Family.CUBIC, Family.QUARTIC), (*_SHORT, "valleys")),
    "no-restarts": (lambda _: _unweighted("restart"), ("long", "basins")),
    "no-cma-es": (lambda _: _unweighted("evolve"), ("long", "funnels")),
    "with-exact-region": (_prefer_the_exact_region, _SHORT),
}


def _solve(fun: Objective, bounds: Floats, seed: int, variant: str) -> None:
    optimizer = AutoRankOpt(bounds, seed=seed)
    with ExitStack() as stack, suppress(Finished):
        for change in VARIANTS[variant][0](optimizer):
            stack.enter_context(change)
        optimizer._strategy = strategy.Strategy(optimizer._space)  # It reads the patched beliefs.
        while True:
            x = optimizer.ask()
            optimizer.tell(x, fun(x))


def _score(variant: str, workload: Workload) -> str:
    """Return the share of targets met, or the geometric mean of the evaluations to the last."""
    times = []
    for number, build in enumerate(workload.builders):
        runs = [
            perform(
                _solve, build(i), workload.budget, FIRST_SEED + 100 * i + number, variant=variant
            )
            for i in workload.indices
        ]
        times.append(hitting_times(runs))
    if workload.share:
        return f"{np.isfinite(times).mean():.3f}"
    means = np.minimum(times, workload.budget)[:, :, -1].mean(axis=1)
    return f"{np.exp(np.log(means).mean()):.1f}"


def _scores(cells: list[tuple[str, Workload]], jobs: int) -> Iterator[str]:
    with ProcessPoolExecutor(jobs) as pool:
        yield from tqdm(pool.map(_score, *zip(*cells, strict=True)), total=len(cells), disable=None)


def main() -> None:
    """Run the chosen variants and print their table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("variants", nargs="*", metavar="VARIANT", help=", ".join(VARIANTS))
    parser.add_argument("--only", nargs="+", metavar="WORKLOAD", help="such as paper or d5")
    parser.add_argument("--data", type=Path, help="the folder of the paper's five tables")
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"), help="for caches")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes")
    parser.add_argument("--quick", action="store_true", help="short runs, to check that all works")
    args = parser.parse_args()
    if unknown := set(args.variants) - set(VARIANTS):
        parser.error(f"unknown variants: {', '.join(sorted(unknown))}")
    variants, workloads = args.variants or list(VARIANTS), _workloads(args.data, args.out)
    if unknown := set(args.only or ()) - set(workloads):
        parser.error(f"the workloads are {', '.join(workloads)}, not {', '.join(sorted(unknown))}")
    workloads = {name: workloads[name] for name in args.only or workloads}
    if args.quick:
        workloads = {
            name: w._replace(builders=w.builders[:1], indices=w.indices[:1], budget=QUICK_BUDGET)
            for name, w in workloads.items()
        }
    keys = [
        (variant, name)
        for variant in variants
        for name in workloads
        if name in VARIANTS[variant][1]
    ]
    cells = [(variant, workloads[name]) for variant, name in keys]
    scores = dict(zip(keys, _scores(cells, args.jobs), strict=True))
    print_table(
        "Shares of the targets met (below 1), and evaluations needed",
        ["Variant", *(workload.title for workload in workloads.values())],
        [
            [variant, *(scores.get((variant, name), "") for name in workloads)]
            for variant in variants
        ],
    )


if __name__ == "__main__":
    main()
