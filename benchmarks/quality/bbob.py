"""BBOB: the share of 51 targets, from 1e2 to 1e-8 above the optimum, met within the budget.

Rows:
  d2 d5 d10 d20   50·d evaluations
  d5-long         500·d evaluations
  d5-steep        the methods see gap^¼ + gap⁴ in place of the gap
  d5-failing      a fifth of the box, beyond a random plane, gives NaN

A method that a row leaves out runs there only when both --methods and --runs ask for it.
"""

import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.quality import summary
from benchmarks.quality.command import execute, make_parser
from benchmarks.quality.families import bbob_families
from benchmarks.quality.family import SPLITS
from benchmarks.quality.peers import OURS
from benchmarks.quality.report import draw_share, hitting_times, make_panels, print_table, save
from benchmarks.quality.runner import Results, Series
from benchmarks.quality.task import Floats

PREFIX = "bbob-"

Times = dict[Series, Floats]  # Indexed by function, instance and target.


def _shares(times: Floats, instances: int | None = None) -> Floats:
    """Return the share of targets met on each function, over the first instances."""
    return np.isfinite(times[:, :instances]).mean(axis=(1, 2))


def _paired(ours: Floats, theirs: Floats) -> tuple[Floats, Floats]:
    """Return the shares of two methods on the instances that both have run."""
    shared = min(ours.shape[1], theirs.shape[1])
    return _shares(ours, shared), _shares(theirs, shared)


def _rows(results: Results) -> dict[str, Times]:
    rows: dict[str, Times] = {}
    for series, by_function in results.items():
        if series.experiment.startswith(PREFIX):
            times = np.array([hitting_times(runs) for runs in by_function.values()])
            rows.setdefault(series.experiment.removeprefix(PREFIX), {})[series] = times
    return rows


def _print_losses(rows: dict[str, Times]) -> None:
    """Compare ``auto`` with each peer per function, on their shared instances."""
    header, losses = ["Function"], {}
    for name, times in rows.items():
        auto = next((series for series in times if series.method == "auto"), None)
        peers = [series for series in times if series.method not in OURS]
        if auto is None or not peers:
            continue
        header.append(name)
        pairs = {peer.method: _paired(times[auto], times[peer]) for peer in peers}
        for i, function in enumerate(auto.problems):
            peer = max(pairs, key=lambda peer: pairs[peer][1][i] - pairs[peer][0][i])
            ours, theirs = (shares[i] for shares in pairs[peer])
            cell = f"{peer} {theirs:.2f} > {ours:.2f}" if theirs > ours else ""
            losses.setdefault(function, []).append(cell)
    if losses:
        print_table(
            "Where a peer wins: the one with the widest lead, its share > auto's",
            header,
            [[function, *cells] for function, cells in losses.items() if any(cells)],
        )


def plot(results: Results, out: Path) -> None:
    """Draw the share of targets met against evaluations, if any results are BBOB's."""
    if rows := _rows(results):
        figure, panels = make_panels(list(rows), columns=4)
        for panel, row in zip(panels, rows.values(), strict=True):
            for series, times in row.items():
                draw_share(panel, series.method, times, series.budget)
        save(figure, "share of targets met", out / "bbob.png")


def _report(results: Results, out: Path) -> None:
    summary.print_figures(bbob_families(), results)
    _print_losses(_rows(results))
    plot(results, out)


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command."""
    parser = make_parser(__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help="default: all")
    parser.add_argument("--split", choices=SPLITS, default="report")
    args = parser.parse_args(argv)
    rows = {name.removeprefix(PREFIX): family for name, family in bbob_families().items()}
    if unknown := set(args.rows) - set(rows):
        parser.error(f"unknown row {min(unknown)!r}; choose from {', '.join(rows)}")
    if not args.stored and find_spec("cocoex") is None:
        if not args.quick:
            parser.error("BBOB needs the package coco-experiment")
        print("Skipping BBOB: coco-experiment is not installed.", file=sys.stderr)
        return

    plan = []
    for name in args.rows or (["d2", "d5-steep", "d5-failing"] if args.quick else rows):
        plan += summary.plan(PREFIX + name, rows[name], args.split, args.quick, others=True)
    execute(plan, args, _report)


if __name__ == "__main__":
    main()
