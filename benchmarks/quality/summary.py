"""A family's runs: their plan, and their figures as tables."""

from collections.abc import Iterable, Mapping

import numpy as np

from benchmarks.quality.family import Estimate, Family, estimate
from benchmarks.quality.peers import METHODS, OURS
from benchmarks.quality.report import print_table
from benchmarks.quality.runner import Results, Series
from benchmarks.quality.task import Floats

QUICK_BUDGET = 12
QUICK_PROBLEMS = 3

Scores = dict[str, Floats]  # By method, then indexed by problem and run.


def plan(
    name: str, family: Family, split: str = "report", quick: bool = False, others: bool = False
) -> list[Series]:
    """Return a series per method. With ``others``, the remaining methods get one of no runs."""
    problems = family.problems(split)
    runs = dict(family.runs)
    if split == "tune":
        runs = {method: min(count, family.tuning_runs) for method, count in runs.items()}
    if quick:
        problems = dict(list(problems.items())[:QUICK_PROBLEMS])
        runs = dict.fromkeys(runs, 1)
    if others:
        runs |= {method: 0 for method in METHODS if method not in runs}
    budget = QUICK_BUDGET if quick else family.budget
    first = family.instances(split).start
    experiment = name if split == "report" else f"{name}-{split}"
    return [Series(experiment, problems, m, budget, n, first=first) for m, n in runs.items()]


def of_family(name: str, results: Results) -> Results:
    """Return the results that belong to one family."""
    return {s: runs for s, runs in results.items() if s.experiment.removesuffix("-tune") == name}


def print_figures(families: Mapping[str, Family], results: Results) -> None:
    """Print every method's figure, and the default method against the best peer."""
    figures, contests = [], []
    for name, family in families.items():
        if not (scores := _scores(family, of_family(name, results))):
            continue
        own = {method: estimate(family.statistic, table) for method, table in scores.items()}
        sign = 1 if family.lower_is_better else -1
        ranked = sorted(own, key=lambda method: sign * own[method].value)
        cells = {method: f"{own[method]} ({scores[method].shape[1]})" for method in ranked}
        default = cells.pop("auto", "not run")
        figures.append([name, family.title, default, _listed(cells.items())])
        peer = next((method for method in ranked if method not in OURS), None)
        if peer and "auto" in scores:
            lead = estimate(family.statistic, scores["auto"], scores[peer])
            contests.append([name, peer, str(lead), _verdict(lead, sign)])
    print_table(
        "Figure ± standard error (instances of each problem)",
        ["Family", "Figure", "auto", "Others, best first"],
        figures,
    )
    if contests:
        print_table(
            "auto against the best peer, on the instances that both ran",
            ["Family", "Best peer", "auto − peer", "By two standard errors"],
            contests,
        )


def print_problems(families: Mapping[str, Family], results: Results) -> None:
    """Print each family's figures problem by problem."""
    for name, family in families.items():
        own = of_family(name, results)
        if scores := _scores(family, own):
            rows = [
                [problem, *(f"{family.statistic(table[[i]]):.3g}" for table in scores.values())]
                for i, problem in enumerate(next(iter(own)).problems)
            ]
            print_table(f"{name}: {family.title}", ["Problem", *scores], rows)


def _scores(family: Family, results: Results) -> Scores:
    return {
        series.method: np.array([list(map(family.measure, runs)) for runs in by_problem.values()])
        for series, by_problem in results.items()
    }


def _listed(cells: Iterable[tuple[str, str]]) -> str:
    return "; ".join(f"{method} {cell}" for method, cell in cells)


def _verdict(lead: Estimate, sign: int) -> str:
    if not abs(lead.value) > 2 * lead.error:
        return "level"
    return "ahead" if sign * lead.value < 0 else "behind"
