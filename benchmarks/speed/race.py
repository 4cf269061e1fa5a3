"""The race to 1e-8, and the cost of an evaluation from which the default method wins it."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.figures import write_png
from benchmarks.speed.measure import in_turns

TARGET = 1e-8
BUDGET = 100_000
PEERS = "cmaes", "pycma", "fcmaes"
COSTS = np.logspace(-6, -1, 100)


class Finish(NamedTuple):
    """The means of a racer's runs: seconds in all, seconds of its own, and evaluations."""

    wall: float
    own: float
    evaluations: float

    def at(self, cost):
        """Return the wall time if an evaluation takes ``cost`` seconds."""
        return self.own + self.evaluations * cost


def race(function, dim, seeds, peers=PEERS, target=TARGET):
    """Return each racer's timings, by seed. A miss of the target is an error, not a time."""
    timings = in_turns(["auto", *peers], function, dim, BUDGET, target, seeds=seeds)
    for racer, runs in timings.items():
        if max(run.best for run in runs) > target:
            raise RuntimeError(f"{racer} missed {target} on the {function} at d = {dim}")
    return timings


def finishes(timings):
    """Return each racer's finish."""
    return {racer: Finish(*np.mean(runs, axis=0)[:3].tolist()) for racer, runs in timings.items()}


def times_pycma(timings):
    """Return our wall time as a multiple of pycma's, by seed."""
    pairs = zip(timings["auto"], timings["pycma"], strict=True)
    return [ours.wall / theirs.wall for ours, theirs in pairs]


def break_even(ours, *peers):
    """Return the seconds per evaluation above which ours is ahead of all; infinite if never."""

    def against(peer):
        saved, behind = peer.evaluations - ours.evaluations, ours.own - peer.own
        if saved > 0:
            return max(behind / saved, 0.0)
        return 0.0 if saved == 0 and behind <= 0 else math.inf

    return max(map(against, peers))


def plot(races, path):
    """Draw wall time against the objective's cost, one panel for each titled race."""
    columns = min(3, len(races))
    rows = -(-len(races) // columns)
    figure = Figure((max(3 * columns, 6), 2.4 * rows + 0.8), dpi=100, layout="constrained")
    for i, (title, racers) in enumerate(races.items()):
        panel = figure.add_subplot(rows, columns, i + 1, xscale="log", yscale="log")
        for racer, finish in racers.items():
            style = {"c": "#d62728", "lw": 2} if racer == "auto" else {"lw": 1}
            panel.plot(1e6 * COSTS, finish.at(COSTS), label=racer, **style)
        ours, *peers = racers.values()
        cost = break_even(ours, *peers)
        if COSTS[0] <= cost <= COSTS[-1]:
            point = 1e6 * cost, ours.at(cost)
            panel.plot(*point, "ko", ms=4)
            text = f"break-even, {1e6 * cost:.0f} µs"
            panel.annotate(text, point, (4, -11), textcoords="offset points", fontsize=8)
        panel.set_title(title, fontsize=9)
    write_png(figure, "the cost of an evaluation in µs", "seconds to 1e-8", path)
