"""AdaRankOpt beside the one in the package ``gob``, with that one's trust region off."""

import numpy as np

import fastrank
from benchmarks.speed.measure import WARM_UP
from benchmarks.timing import seconds, show
from fastrank import problems

BUDGET = 1000
GOB_SECONDS = 30  # gob's runs vary widely, so short ones are repeated for this long.


def run_gob(problem, values):
    from gob.optimizers import AdaRankOpt

    def objective(x):
        values.append(problem(np.array(x)))
        return -values[-1]

    bounds = np.array(problem.bounds, dtype=float)
    AdaRankOpt(bounds, n_eval=BUDGET, trust_region_dict=None).minimize(objective)


def against_gob(_args):
    """gob runs until it gives up; ours is the mean of ten seeds with as many evaluations."""
    import gob.optimizers  # noqa: F401  (Its import is not part of a run.)

    fastrank.maximize(problems.himmelblau, problems.himmelblau.bounds, WARM_UP, "adarankopt")
    rows = []
    for problem in problems.himmelblau, problems.styblinski, problems.linear_slope:
        runs = []
        while sum(run[1] for run in runs) < GOB_SECONDS:
            values = []
            theirs = seconds(run_gob, problem, values)
            job = fastrank.maximize, problem, problem.bounds, len(values), "adarankopt"
            runs.append([len(values), theirs, np.mean([seconds(*job, seed) for seed in range(10)])])
        evaluations, theirs, ours = np.mean(runs, axis=0).tolist()
        rows.append([problem.name, len(runs), evaluations, theirs, ours, theirs / ours])
    headers = ["Problem", "gob runs", "Evaluations", "gob", "adarankopt", "Ratio"]
    show("Seconds per run", headers, rows)
