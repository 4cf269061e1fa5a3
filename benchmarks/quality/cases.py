"""Single cases: high precision, many dimensions, noise, and lists of structures.

A miss counts as the budget. Gaps are the true distance in value from the optimum, also under noise.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.quality import case_problems as problems
from benchmarks.quality.command import execute, make_parser
from benchmarks.quality.family import estimate, geometric_mean, mean
from benchmarks.quality.paper_problems import paper_task
from benchmarks.quality.report import hitting_times, print_table
from benchmarks.quality.runner import Results, Series
from benchmarks.quality.summary import QUICK_BUDGET
from benchmarks.quality.task import Builder, Run

Entry = tuple[str, dict[str, Any]]  # A method and its options.


class Case(NamedTuple):
    """One problem, and the methods to compare on it."""

    title: str
    build: Builder
    budget: int
    runs: int
    entries: Sequence[Entry]


def _plain(*methods: str) -> list[Entry]:
    return [(method, {}) for method in methods]


def _varied(method: str, option: str, *values: Any) -> list[Entry]:
    return [(method, {option: value}) for value in values]


def _precise(dim: int, budget: int, runs: int) -> Case:
    return Case(
        f"Shifted, rotated quadratic of condition 100 to 1e-10, d = {dim}",
        partial(problems.quadratic, dim=dim, condition=100, target=1e-10),
        budget,
        runs,
        _plain("adarankopt", "auto", "lq-cma", "cma"),
    )


_TOLERANCES = _varied("adarankopt", "tolerance", 0.0, 0.02, 0.05, 0.1)
_STRUCTURES = _varied(
    "adarankopt", "structure", "polynomial", "sinusoidal", ["polynomial", "sinusoidal"]
)

CASES = {
    "quadratic-2": _precise(2, 1000, 20),
    "quadratic-5": _precise(5, 2000, 10),
    "quadratic-10": _precise(10, 4000, 3),
    "additive-100": Case(
        "Shifted separable quadratic of condition 1000, gap at the centre cut by 1e6, d = 100",
        partial(problems.separable_cut, dim=100, condition=1000, factor=1e6),
        15_000,
        2,
        [("adarankopt", {"structure": "additive"}), *_plain("diagonal-cma")],
    ),
    "tolerance-griewank": Case(
        "Griewank to 99 %", partial(paper_task, "griewank"), 500, 10, _TOLERANCES
    ),
    "tolerance-levy13": Case(
        "Levy 13 to 99 %", partial(paper_task, "levy13"), 500, 40, _TOLERANCES
    ),
    "tolerance-noisy": Case(
        "Quadratic of condition 10 with noise of deviation 1, d = 3: gap after 200",
        partial(problems.noisy_quadratic, dim=3, condition=10, deviation=1),
        200,
        20,
        _TOLERANCES,
    ),
    "structures-cosines": Case(
        "Weighted sum of cosines to 1e-3, d = 3",
        partial(problems.cosines, dim=3, target=1e-3),
        300,
        20,
        _STRUCTURES,
    ),
    "structures-polynomial": Case(
        "Quadratic of condition 10 to 1e-3, d = 3",
        partial(problems.quadratic, dim=3, condition=10, target=1e-3),
        300,
        20,
        _STRUCTURES,
    ),
    "separable-100": Case(
        "Shifted sphere to 1e-8, d = 100",
        partial(problems.quadratic, dim=100, condition=1, rotated=False, target=1e-8),
        20_000,
        2,
        _plain("auto", "diagonal-cma"),
    ),
    "separable-100-scaled": Case(
        "Shifted separable quadratic of condition 1000 to 1e-8, d = 100",
        partial(problems.quadratic, dim=100, condition=1000, rotated=False, target=1e-8),
        20_000,
        2,
        _plain("auto", "diagonal-cma"),
    ),
    "ellipsoid-40": Case(
        "Rotated ellipsoid of condition 1e6, d = 40: gap after 2000",
        partial(problems.quadratic, dim=40, condition=1e6),
        2000,
        3,
        _plain("auto", "cma"),
    ),
    "rosenbrock-40": Case(
        "Shifted Rosenbrock, d = 40: gap after 2000",
        partial(problems.rosenbrock, dim=40),
        2000,
        3,
        _plain("auto", "cma"),
    ),
}


def _cell(series: Series, runs: list[Run]) -> str:
    """Return the mean evaluations needed, or without a target the geometric mean of the gaps."""
    if not runs[0].hits:
        gaps = np.array([[run.returned for run in runs]])
        return f"{series.label} {estimate(geometric_mean, gaps)}"
    times = hitting_times(runs)[:, -1]
    cell = f"{series.label} {estimate(mean, np.minimum(times, series.budget)[None])}"
    return cell + (f" ({misses} missed)" if (misses := np.isinf(times).sum()) else "")


def _report(results: Results, _out: Path) -> None:
    tables: dict[str, list[list[Any]]] = {}
    for name, case in CASES.items():
        if own := {series: runs[name] for series, runs in results.items() if name in runs}:
            shared = min(map(len, own.values()))
            cells = "; ".join(_cell(series, runs[:shared]) for series, runs in own.items())
            table = "Tolerances" if case.entries is _TOLERANCES else "Single cases"
            tables.setdefault(table, []).append([name, case.title, shared, cells])
    for title, rows in tables.items():
        print_table(title, ["Case", "Problem", "Runs", "Figures"], rows)


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command."""
    parser = make_parser(__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(CASES)}"
    )
    args = parser.parse_args(argv)
    if unknown := set(args.names) - set(CASES):
        parser.error(f"unknown case {min(unknown)!r}; choose from {', '.join(CASES)}")
    plan = []
    for name in args.names or CASES:
        case = CASES[name]
        budget, runs = (QUICK_BUDGET, 1) if args.quick else (case.budget, case.runs)
        plan += [
            Series(f"case-{name}", {name: case.build}, method, budget, runs, options)
            for method, options in case.entries
        ]
    execute(plan, args, _report)


if __name__ == "__main__":
    main()
