"""The cost of one candidate in four states, beside highspy and linprog.

python -m benchmarks.kernel
"""

from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks.states import STATES, State
from benchmarks.timing import seconds, show
from fastrank._rankopt.cone.simplex import INSTRUCTIONS

BATCH, SMALL_BATCH = 2**17, 1000
ROUNDS = 20


def microseconds(jobs):
    """Return each job's best time per candidate. They take turns, so that noise hits all alike."""
    rounds = [[1e6 * seconds(solver, X) / len(X) for solver, X in jobs] for _ in range(ROUNDS)]
    return [min(times) for times in zip(*rounds, strict=True)]


def arithmetic(state, candidates):
    """Return the pivots per candidate, and the multiply-adds that they and the checks take."""
    opt = state.optimizer()
    before = opt.result().counts["pivots"]
    opt.accepts(candidates)
    pivots = (opt.result().counts["pivots"] - before) / len(candidates)
    cone = opt._selection.ranking.region.cone
    size = cone.simplex.size
    return pivots, 3 * size**2 + pivots * size * (len(cone) + 3 * size)


def main():
    rows, work = [], []
    for name in STATES:
        state = State(name)
        X = state.candidates(BATCH)
        ours, warm = state.solver("fastrank"), state.solver("highspy")
        if (ours(X[:SMALL_BATCH]) != warm(X[:SMALL_BATCH])).any():
            raise SystemExit(f"fastrank and highspy disagree on {name}")
        jobs = [
            (state.solver("linprog"), X[:20]),
            (warm, X[:300]),
            (ours, X[:SMALL_BATCH]),
            (ours, X),
            (state.optimizer(threads=2).accepts, X),
        ]
        rows.append([name, *microseconds(jobs)])
        pivots, products = arithmetic(state, X)
        work.append([name, pivots, round(products), 2e-3 * products / rows[-1][4]])
    means = gmean([row[1:] for row in rows]).tolist()
    rows.append(["geometric mean", *means])
    batches = [f"batch of {SMALL_BATCH}", f"of {BATCH}", "2 threads", "Gain of 2 threads"]
    show(
        "Microseconds per candidate",
        [f"State ({INSTRUCTIONS})", "linprog", "warm highspy", *batches],
        [
            *([*row, row[-2] / row[-1]] for row in rows),
            ["times as fast as highspy", *(means[1] / mean for mean in means), ""],
            ["times as fast as linprog", *(means[0] / mean for mean in means), ""],
        ],
    )
    show("Arithmetic per candidate", ["State", "Pivots", "Multiply-adds", "GFLOP/s"], work)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
