"""The parts of the command that time the optimisers' steps. Each prints one table."""

import numpy as np

from benchmarks.speed import race
from benchmarks.speed.measure import CONDITIONS, Tree, in_turns
from benchmarks.speed.racers import BATCH
from benchmarks.timing import show

FUNCTIONS = "Rastrigin", "ellipsoid"
DIMENSIONS = 2, 5, 10, 20, 50
RACE_DIMENSIONS = 5, 10, 20
BUDGET, LONG_BUDGET, BATCHED_BUDGET = 1000, 100_000, 40 * BATCH
QUICK_SHARE = 40  # A quick run has the budget divided by this.


def own_times(racers, *work, seeds):
    """Return each racer's own microseconds per evaluation, by seed."""
    timings = in_turns(racers, *work, seeds=seeds)
    return np.array([[run.step for run in runs] for runs in timings.values()])


def steps(args):
    """Print the time of a step at the usual budget."""
    racers = "auto", *race.PEERS, "Rustuna"
    work = [(f, dim, BUDGET) for f in FUNCTIONS for dim in _few(DIMENSIONS, args)]
    _print_steps("Own microseconds per evaluation", racers, work, args)


def long(args):
    """Print the same for one long run each. TPE is left out: its step grows with the history."""
    work = [("Rastrigin", 10, LONG_BUDGET)]
    _print_steps("The same in a long run", ("auto", *race.PEERS), work, args, seeds=1)


def batches(args):
    """Print the same for ``vectorized=True``. The peers run as before."""
    work = [(function, 10, BATCHED_BUDGET) for function in FUNCTIONS]
    _print_steps(f"The same in batches of {BATCH}", ("vectorized", *race.PEERS), work, args)


def _print_steps(title, racers, work, args, seeds=None):
    rows = []
    for function, dim, budget in work:
        times = own_times(racers, function, dim, _cut(budget, args), seeds=seeds or args.seeds)
        ratios = times[0] / times[racers.index("cmaes")]
        spread = f"{np.median(ratios):.2f}"
        if len(ratios) > 1:
            spread += f" ({ratios.min():.2f} to {ratios.max():.2f})"
        medians = np.median(times, axis=1).tolist()
        rows.append([function, dim, *medians, spread, medians[0] / min(medians[1:])])
    show(title, ["Function", "d", *racers, "Times cmaes", "Times the fastest"], rows)


def memory(args):
    """Print the peak memory of ever longer runs. If it is linear, the last column is level."""
    budgets = [_cut(budget, args) for budget in (BUDGET, *LONG_BUDGET // np.array([4, 2, 1]))]
    peaks = [Tree().timed("auto", "Rastrigin", 10, int(budget))[1] for budget in budgets]
    rows = [[budgets[0], peaks[0], ""]] + [
        [budget, peak, 1e6 * (peak - peaks[0]) / (budget - budgets[0])]
        for budget, peak in zip(budgets[1:], peaks[1:], strict=True)
    ]
    show("Peak memory", ["Evaluations", "MB", "Bytes per further evaluation"], rows)


def to_target(args):
    """Print the race, and draw it."""
    races, rows = {}, []
    for function, condition in CONDITIONS.items():
        for dim in _few(RACE_DIMENSIONS, args):
            finishes = race.race(function, dim, args.seeds, target=1 if args.quick else race.TARGET)
            races[f"condition {condition:,.0f}, d = {dim}"] = finishes
            ours, *peers = finishes.values()
            pycma = finishes["pycma"]
            cells = [f"{1e3 * f.wall:.0f} ({f.evaluations:.0f})" for f in finishes.values()]
            costs = [1e6 * race.break_even(ours, *others) for others in ([pycma], peers)]
            ratios = ours.wall / pycma.wall, ours.wall / min(peer.wall for peer in peers)
            rows.append([f"{condition:,.0f}", dim, *cells, *ratios, *costs])
    header = ["Condition", "d", *finishes, "Times pycma", "Times the fastest"]
    header += ["Break-even with pycma, µs", "with all"]
    show("Milliseconds (evaluations) to 1e-8", header, rows)
    race.plot(races, args.out / "race.png")


def many_dimensions(args):
    """Print the default method's step at d = 200, beside the baseline's."""
    work = [("auto", function, 200) for function in FUNCTIONS]
    _print_beside_baseline("The default method in many dimensions", work, args)


def adarankopt(args):
    """Print AdaRankOpt's mean step, beside the baseline's."""
    work = [("adarankopt", "ellipsoid", dim) for dim in (10, 30)]
    _print_beside_baseline("AdaRankOpt's mean step", work, args)


def _print_beside_baseline(title, work, args):
    rows = []
    for job in work:
        ours = Tree().timed(*job, _cut(BUDGET, args))[0].step / 1e3
        rows.append([*job[1:], ours])
        if args.baseline:
            theirs = args.baseline.timed(*job, _cut(BUDGET, args))[0].step / 1e3
            rows[-1] += [theirs, ours / theirs]
    show(title, ["Function", "d", "ms per evaluation", "baseline", "Ratio"][: len(rows[0])], rows)


def _cut(budget, args):
    return budget // QUICK_SHARE if args.quick else budget


def _few(dimensions, args):
    return dimensions[:1] if args.quick else dimensions
