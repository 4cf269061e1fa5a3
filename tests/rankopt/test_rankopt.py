import warnings

import numpy as np
import pytest

import fastrank
from fastrank import problems


def bowl(x):
    return (x[0] - 0.3) ** 2 + 4 * (x[1] + x[0] - 0.1) ** 2


SQUARE = [(-1, 1)] * 2


@pytest.mark.parametrize("seed", range(3))
def test_no_better_point_is_ever_rejected(seed):
    rng = np.random.default_rng(seed)
    problem = problems.himmelblau
    optima = np.array([[3, 2], [-2.805118, 3.131313], [-3.77931, -3.283186], [3.584428, -1.848127]])
    opt = fastrank.RankOpt(problem.bounds, 4, direction="maximize", seed=seed)
    for _ in range(12):
        best = opt.run(problem, 10).fun
        noise = rng.normal(size=(400, 2)) * np.sqrt(-best) / 8
        X = (optima.repeat(100, axis=0) + noise).clip(-5, 5)
        better = X[[problem(x) > best + 1e-9 for x in X]]
        assert len(better) > 20
        assert opt.accepts(better).all()


@pytest.mark.parametrize(
    "options", [{}, {"tolerance": 0.05}, {"structure": "convex"}, {"max_degree": 2}]
)
def test_only_ranks_matter(options):
    f = problems.levy13
    runs = [
        fastrank.maximize(g, f.bounds, 90, "adarankopt", **options).xs
        for g in (f, lambda x: -np.sqrt(-f(x)) * 1e200, lambda x: f(x) ** 3)
    ]
    np.testing.assert_array_equal(runs[0], runs[1])
    np.testing.assert_array_equal(runs[0], runs[2])


def test_highs_as_the_reference_gives_the_same_points():
    fast, slow = (
        fastrank.minimize(bowl, SQUARE, 25, "adarankopt", solver=solver, sampler="rejection")
        for solver in ("auto", "highs")
    )
    np.testing.assert_array_equal(fast.xs, slow.xs)
    assert slow.counts["settled_by_highs"] == slow.counts["candidates"] > 100
    assert slow.counts["settled_by_pivots"] == slow.counts["settled_by_screen"] == 0


def test_looking_does_not_change_the_run():
    f = problems.levy13
    watched = fastrank.AdaRankOpt(f.bounds, direction="maximize", max_degree=3)
    probes = np.random.default_rng(0).uniform(-10, 10, (50, 2))
    result = watched.run(f, 80, callback=lambda _: watched.accepts(probes) is None)
    plain = fastrank.maximize(f, f.bounds, 80, "adarankopt", max_degree=3)
    np.testing.assert_array_equal(result.xs, plain.xs)


def test_rankopt_warns_once_and_keeps_improving_on_data_it_cannot_rank():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fastrank.maximize(problems.himmelblau, problems.himmelblau.bounds, 150, "rankopt")
    assert [str(warning.message)[:19] for warning in caught] == ["no rule of degree 2"]
    assert caught[0].filename == __file__
    assert result.fun > -1e-6


@pytest.mark.parametrize(
    ("f", "degree"),
    [
        (bowl, 2),
        (lambda x: bowl(x) + 1e3 + x[0] - x[0], 2),
        (lambda x: 7 + x[0] ** 2 + 2 * x[0] * x[1] + x[1] ** 2, 2),
        (lambda x: 0.1 * x[0] + 0.7 * x[1] + 1e4, 1),
    ],
)
def test_rounding_does_not_raise_the_degree_and_the_rest_explores(f, degree):
    opt = fastrank.AdaRankOpt(SQUARE)
    result = opt.run(f, 700)
    assert opt.degree == degree
    assert np.isin(result.origins[-100:], ["spent", "explore"]).mean() > 0.9


def test_a_lattice_that_a_rule_can_only_tie_raises_the_degree():
    X = np.array([(a, b) for a in (-1, 0, 0.9) for b in (-1, 0, 1)])
    opt = fastrank.AdaRankOpt(SQUARE)
    opt.tell(X, 10 * X[:, 1] + X[:, 0] ** 2)
    assert opt.degree == 2


def test_a_place_told_with_two_values_is_left_out_rather_than_raise_the_degree():
    opt = fastrank.AdaRankOpt([(0, 1)])
    opt.tell([[0.5], [0.5], [0.1]], [9.0, 0.5, 0.1])
    assert opt.degree == 1
    opt.tell([0.9], 0.9)
    assert opt.degree == 1
    assert opt.accepts([[0.05], [0.3]]).tolist() == [True, False]


def test_redundant_columns_are_dropped():
    X = np.random.default_rng(0).uniform(-1, 1, (5000, 2))
    opt = fastrank.RankOpt(SQUARE)
    opt.tell(X, bowl(X.T))
    assert opt.accepts([[0.3, -0.2], [0.4, 0]]).tolist() == [True, False]
    assert len(opt._selection.ranking.region.cone) < 200


def test_beyond_max_degree_the_run_keeps_improving():
    result = fastrank.maximize(
        problems.branin, problems.branin.bounds, 150, "adarankopt", max_degree=2
    )
    assert result.degrees.max() == 2
    assert result.fun == pytest.approx(problems.branin.maximum, abs=1e-6)


@pytest.mark.parametrize(
    ("f", "right"),
    [(lambda x: np.cos(2 * np.pi * x) @ [1, 2], "sinusoidal"), (bowl, "polynomial")],
)
def test_a_list_of_structures_costs_little_more_than_the_right_one(f, right):
    def cost(structure):
        target = f(np.array([0.5, 0.5] if right == "sinusoidal" else [0.3, -0.2])) + 1e-4
        runs = [
            fastrank.minimize(
                f, [(-2, 3)] * 2, 300, "adarankopt", s, structure=structure, target=target
            )
            for s in range(10)
        ]
        return np.mean([run.nfev for run in runs])

    assert cost(["polynomial", "sinusoidal"]) < 1.3 * cost(right) < 100


def test_tolerance_keeps_the_degree_down_and_the_optimum_in():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (200, 2))
    y = bowl(X.T) + 0.05 * rng.normal(size=200)
    strict, tolerant = fastrank.AdaRankOpt(SQUARE), fastrank.AdaRankOpt(SQUARE, tolerance=0.1)
    for opt in strict, tolerant:
        opt.tell(X, y)
    assert (tolerant.degree, strict.degree > 4) == (2, True)
    assert tolerant.accepts([[0.3, -0.2], [-0.9, -0.9]]).tolist() == [True, False]


def test_tolerance_still_finds_a_degree_that_fits_exactly():
    opt = fastrank.AdaRankOpt(problems.himmelblau.bounds, direction="maximize", tolerance=0.05)
    opt.run(problems.himmelblau, 120)
    assert opt.degree == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": 1.5}, "p must be between 0 and 1"),
        ({"solver": "glpk"}, "solver must be one of"),
        ({"sampler": "mcmc"}, "sampler must be one of"),
        ({"tolerance": 0.9}, "tolerance must be between"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"max_degree": 80}, "3,320 features.*structure='additive'"),
        ({"structure": []}, "empty"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        fastrank.AdaRankOpt(SQUARE, **options)


@pytest.mark.parametrize("threads", [1, 2])
def test_accepts_names_the_bad_row_of_a_long_table(threads):
    opt = fastrank.RankOpt(SQUARE, threads=threads)
    opt.run(bowl, 10)
    X = np.zeros((40_000, 2))
    X[30_000, 1] = 2
    with pytest.raises(ValueError, match=r"x\[30000\]\[1\] = 2.0 is outside"):
        opt.accepts(X)
    assert opt.accepts(np.zeros((0, 2))).shape == (0,)
