"""BBOB in more detail: the functions on which a peer wins, and progress against evaluations."""

from pathlib import Path

import numpy as np

from benchmarks.figures import write_png
from benchmarks.quality.peers import OURS
from benchmarks.quality.report import draw_share, hitting_times, make_panels, print_table
from benchmarks.quality.runner import Results, Series
from benchmarks.quality.task import Floats

MARGIN = 0.05  # Of the share of targets.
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


def _losses(times: Times, auto: Series) -> list[str]:
    """Name the functions on which a peer leads by the margin, on shared instances."""
    pairs = {s.method: _paired(times[auto], times[s]) for s in times if s.method not in OURS}
    losses = []
    for i, function in enumerate(auto.problems if pairs else ()):
        peer = max(pairs, key=lambda peer: pairs[peer][1][i] - pairs[peer][0][i])
        ours, theirs = (shares[i] for shares in pairs[peer])
        if theirs > ours + MARGIN:
            losses.append(f"{function} ({peer} {theirs:.2f} > {ours:.2f})")
    return losses


def print_page(results: Results, out: Path) -> None:
    """Print the losses and draw the share of targets met, if any results are BBOB's."""
    if not (rows := _rows(results)):
        return
    losses = [
        [PREFIX + name, "; ".join(_losses(times, series)) or "none"]
        for name, times in rows.items()
        for series in times
        if series.method == "auto"
    ]
    print_table("Where a peer wins on BBOB", ["Family", "Function (peer's share > auto's)"], losses)
    figure, panels = make_panels(list(rows), columns=3)
    for panel, row in zip(panels, rows.values(), strict=True):
        for series, times in row.items():
            draw_share(panel, series.method, times, series.budget)
    write_png(figure, "evaluations", "share of targets met", out / "bbob.png")
