import numpy as np
import pytest

import fastrank

SQUARE = [(-1, 1)] * 2
METHODS = [fastrank.RankOpt, fastrank.AdaRankOpt]


@pytest.mark.parametrize("method", METHODS)
def test_the_infeasible_rank_last_by_violation_whatever_their_values(method):
    X = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    squares = np.square(X).sum(axis=1)
    constrained, plain = method(SQUARE), method(SQUARE)
    for x, square in zip(X, squares, strict=True):
        value = square if square < 0.4 else -square
        constrained.tell(x, fastrank.Outcome(value, constraints=[square - 0.4]))
    plain.tell(X, squares)
    np.testing.assert_array_equal(constrained.ask(10), plain.ask(10))


@pytest.mark.filterwarnings("ignore:no rule of degree")
@pytest.mark.parametrize("method", METHODS)
def test_a_small_feasible_set_is_reached_and_searched(method):
    def f(x):
        return fastrank.Outcome(x[0] + x[1], constraints=[np.square(x - 0.5).sum() - 0.05**2])

    runs = [method(SQUARE, seed=seed).run(f, 150) for seed in range(5)]
    assert not runs[0].feasible[:5].any()
    assert all(run.feasible.any() for run in runs)
    assert np.median([run.fun for run in runs]) == pytest.approx(1 - 0.05 * np.sqrt(2), abs=2e-3)
