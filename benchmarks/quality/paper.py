"""The paper's experiments: the evaluations needed to reach 90, 95 and 99 % on its problems.

The target for level t is max - (max - mean)(1 - t). The budget is 1000, and a miss counts as the
budget. Slow methods have fewer runs. The slowest run only when both --methods and --runs ask for
them, and the Gaussian process with a smaller budget.
"""

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks.figures import write_png
from benchmarks.quality.command import execute, make_parser
from benchmarks.quality.families import PAPER_BUDGET, paper_family
from benchmarks.quality.paper_problems import DATA_SETS, LEVELS, paper_problems
from benchmarks.quality.peers import METHODS
from benchmarks.quality.published import ADARANKOPT, PUBLISHED_RUNS
from benchmarks.quality.report import draw_share, hitting_times, make_panels, print_table
from benchmarks.quality.ridge_table import CHECKS, ridge_table
from benchmarks.quality.runner import Results, Series
from benchmarks.quality.summary import QUICK_BUDGET
from benchmarks.quality.task import Floats

CUT_BUDGETS = {"gp": 60}
SHIFTED = "paper-shifted"
SHIFTED_RUNS = 30
TIE = 0.1

Times = dict[Series, dict[str, Floats]]  # By series and problem, as from hitting_times.
_PERCENTS = [f"{100 * level:.0f} %" for level in LEVELS]


def win_tie_loss(times: Floats, reference: Floats, budget: int) -> tuple[int, int, int]:
    """Count the paired runs that need over 10 % fewer evaluations, about as many, and more."""
    pairs = min(len(times), len(reference))
    times, reference = np.minimum(times[:pairs], budget), np.minimum(reference[:pairs], budget)
    wins = int(np.sum(times < (1 - TIE) * reference))
    losses = int(np.sum(times > (1 + TIE) * reference))
    return wins, pairs - wins - losses, losses


def geometric_means(times: dict[str, Floats], budget: int, runs: int | None = None) -> Floats:
    """Return, per level, the geometric mean over problems of the mean evaluations needed."""
    return gmean([np.minimum(rows[:runs], budget).mean(axis=0) for rows in times.values()])


def _run_count(times: dict[str, Floats]) -> int:
    return len(next(iter(times.values())))


def _titled(title: str, times: Times) -> str:
    """Keep the titles of the two experiments apart, as the manual places a table by its title."""
    return f"{title}, on moved boxes" if next(iter(times)).experiment == SHIFTED else title


def _print_summary(times: Times, budget: int) -> None:
    rows = []
    leader = next(iter(times))
    for series, own in times.items():
        if series.budget >= budget:
            shared = min(_run_count(own), _run_count(times[leader]))
            paired = [geometric_means(t, budget, shared)[-1] for t in (own, times[leader])]
            means = [f"{mean:.1f}" for mean in geometric_means(own, budget)]
            rows.append([series.label, _run_count(own), *means, f"{paired[0] / paired[1]:.2f}"])
    print_table(
        _titled(f"Geometric mean over {len(leader.problems)} problems, cut at {budget}", times),
        ["Method", "Runs", *_PERCENTS, f"{_PERCENTS[-1]}, ratio to {leader.label} on shared runs"],
        rows,
    )


def _print_means(times: Times, level: int) -> None:
    def cell(series: Series, problem: str) -> str:
        needed = np.minimum(times[series][problem][:, level], series.budget)
        return f"{needed.mean():.1f} ± {needed.std():.0f}"

    full = max(series.budget for series in times)
    names = [s.label if s.budget == full else f"{s.label} (cut at {s.budget})" for s in times]
    rows = [[name, *(cell(s, name) for s in times)] for name in next(iter(times)).problems]
    title = _titled(f"Evaluations to {_PERCENTS[level]}: mean ± deviation", times)
    print_table(title, ["Problem", *names], rows)


def _print_contests(times: Times, reference: Series, level: int) -> None:
    def cell(series: Series, problem: str) -> str:
        pair = (times[s][problem][:, level] for s in (series, reference))
        return "/".join(map(str, win_tie_loss(*pair, min(series.budget, reference.budget))))

    others = [series for series in times if series is not reference]
    print_table(
        f"Wins/ties/losses of each method against {reference.label} at {_PERCENTS[level]}",
        ["Problem", *(series.label for series in others)],
        [[name, *(cell(series, name) for series in others)] for name in reference.problems],
    )


def _print_beside_paper(times: dict[str, Floats]) -> None:
    rows = []
    for name, own in times.items():
        needed = np.minimum(own, PAPER_BUDGET)
        means, deviations = np.transpose(ADARANKOPT[name])
        error = np.sqrt(needed.var(axis=0) / len(needed) + deviations**2 / PUBLISHED_RUNS)
        apart = np.abs(needed.mean(axis=0) - means) > 3 * error
        levels = ", ".join(np.array(_PERCENTS)[apart])
        rows.append([name, _slashed(needed.mean(axis=0)), _slashed(means), levels])
    theirs = gmean([ADARANKOPT[name] for name in times])[:, 0]
    rows.append(
        ["geometric mean", _slashed(geometric_means(times, PAPER_BUDGET)), _slashed(theirs), ""]
    )
    print_table(
        "AdaRankOpt beside the paper: mean evaluations to " + " / ".join(_PERCENTS),
        ["Problem", "fastrank", "Paper", "Over three standard errors apart at"],
        rows,
    )


def _slashed(values: Floats) -> str:
    return " / ".join(f"{value:.1f}" for value in values)


def _plot(times: Times, level: int, out: Path) -> None:
    first = next(iter(times))
    figure, panels = make_panels(list(first.problems), columns=5)
    for panel, name in zip(panels, first.problems, strict=True):
        panel.set_ylim(-0.03, 1.03)
        for series, own in times.items():
            draw_share(panel, series.method, own[name][:, level], series.budget)
    path = out / f"{first.experiment}-{100 * LEVELS[level]:.0f}.png"
    write_png(figure, "evaluations", f"share of runs that reached {_PERCENTS[level]}", path)


def _times(results: Results) -> Times:
    return {
        series: {name: hitting_times(runs) for name, runs in by_problem.items()}
        for series, by_problem in results.items()
    }


def _paper_method(times: Times) -> Series | None:
    return next((series for series in times if series.method == "adarankopt"), None)


def print_page(results: Results, out: Path, published: bool) -> None:
    """Print the manual's tables and draw its plot. ``published`` adds the paper's own figures."""
    if not (times := _times(results)):
        return
    for budget in sorted({series.budget for series in times}, reverse=True):
        _print_summary(times, budget)
    if published and (paper_method := _paper_method(times)):
        _print_beside_paper(times[paper_method])
    _print_means(times, -1)
    _plot(times, -1, out)


def _report(args: argparse.Namespace, results: Results, out: Path) -> None:
    print_page(results, out, published=not (args.shift or args.quick))
    times = _times(results)
    for level in () if args.quick else range(len(LEVELS) - 1):
        _print_means(times, level)
        _plot(times, level, out)
    for level in range(len(LEVELS))[-1 if args.quick else 0 :] if len(times) > 1 else ():
        _print_contests(times, _paper_method(times) or next(iter(times)), level)
    if args.data:
        print_table(
            f"Largest error of the ridge tables at {CHECKS} random points and the maximiser",
            ["Problem", "Share of maximum − mean"],
            [[name, f"{_table_error(name, args):.0e}"] for name in DATA_SETS],
        )
    else:
        print("\nThe five kernel-ridge problems were left out: they need --data.")


def _table_error(name: str, args: argparse.Namespace) -> float:
    return ridge_table(args.data / f"{name}.csv", args.out).error


def add_data_option(parser: argparse.ArgumentParser) -> None:
    """Add --data, the folder of the five tables."""
    files = ", ".join(f"{name}.csv" for name in DATA_SETS)
    parser.add_argument(
        "--data", type=Path, help=f"a folder with {files}; header first, target last"
    )


def build_tables(parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    """Build the ridge tables once, before the workers need them, or name the file at fault."""
    for name in DATA_SETS if args.data else ():
        try:
            _table_error(name, args)
        except (OSError, ValueError) as error:
            parser.error(f"cannot use {name}.csv in {args.data}: {error}")


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command."""
    parser = make_parser(__doc__)
    add_data_option(parser)
    parser.add_argument("--shift", action="store_true", help="move the boxes at random in each run")
    args = parser.parse_args(argv)
    build_tables(parser, args)

    problems = paper_problems(args.data, args.out, args.shift)
    experiment = SHIFTED if args.shift else "paper"
    runs = paper_family(args.data, args.out).runs
    if args.shift:
        runs = {method: min(count, SHIFTED_RUNS) for method, count in runs.items()}
    if args.quick:
        plan = [Series(experiment, problems, m, QUICK_BUDGET, 1) for m in args.methods or runs]
    else:
        plan = [
            Series(experiment, problems, method, CUT_BUDGETS.get(method, PAPER_BUDGET), count)
            for method, count in (runs | {m: 0 for m in METHODS if m not in runs}).items()
        ]
    execute(plan, args, partial(_report, args))


if __name__ == "__main__":
    main()
