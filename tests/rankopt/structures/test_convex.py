from functools import partial

import numpy as np
import pytest

import fastrank
from tests import oracles


def agreement(X, y, degree, oracle, candidates):
    """Check both tests against an oracle, and return the answers that were seen."""
    rankable = oracle(X, y)
    assert fastrank.is_rankable(X, -y, degree, "convex") == rankable
    if not rankable:
        return {"unrankable"}
    opt = fastrank.RankOpt([(-1, 1)] * X.shape[1], degree, "convex", "maximize")
    for x, value in zip(X, y, strict=True):
        opt.tell(x, value)
        assert opt.degree == degree  # This takes the points in one at a time.
    expected = [oracle(np.vstack([X, x]), np.append(y, y.max() + 1)) for x in candidates]
    assert opt.accepts(candidates).tolist() == expected
    return set(expected)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_on_a_line(degree):
    rng = np.random.default_rng(degree)

    def oracle(X, y, degree):
        return oracles.intervals_rankable(X[:, 0], y, degree)

    seen = set()
    for _ in range(120):
        n = rng.integers(1, 4 * degree + 3)
        X, y = rng.uniform(-1, 1, (n, 1)), rng.integers(0, rng.choice([3, 100]), n)
        candidates = rng.uniform(-1, 1, (20, 1))
        seen |= agreement(X, y, degree, partial(oracle, degree=degree), candidates)
    assert seen == {"unrankable", True, False}


@pytest.mark.parametrize("dim", [2, 3])
def test_degree_one_in_several_dimensions(dim):
    rng = np.random.default_rng(dim)
    seen = set()
    for _ in range(30):
        X = rng.uniform(-1, 1, (rng.integers(2, 25), dim))
        y = -np.abs(X - 0.2).sum(axis=1) + rng.choice([0, 1]) * rng.normal(size=len(X))
        y = np.round(y, rng.choice([0, 8]))
        seen |= agreement(X, y, 1, oracles.hulls_rankable, rng.uniform(-1, 1, (25, dim)))
    assert seen == {"unrankable", True, False}


def test_other_cases_say_what_is_supported():
    with pytest.raises(ValueError, match="any degree in one dimension and degree 1 in any"):
        fastrank.RankOpt([(0, 1)] * 2, 2, "convex")


def test_the_degree_on_a_line_is_the_number_of_basins():
    opt = fastrank.AdaRankOpt([(0, 3)], p=0.5, structure="convex")
    result = opt.run(lambda x: np.cos(2 * np.pi * x[0]) + 0.01 * x[0], 150)
    assert opt.degree == 3
    assert result.x[0] == pytest.approx(0.5, abs=1e-2)


def test_adarankopt_goes_on_locally_when_the_data_outgrow_degree_one():
    problem = fastrank.problems.himmelblau
    result = fastrank.maximize(problem, problem.bounds, 200, "adarankopt", structure="convex")
    assert set(result.degrees) == {1}
    assert "local" in result.origins
    assert result.fun > -1e-2
