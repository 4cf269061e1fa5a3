import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastrank
from tests import oracles

# An oracle's distance between these is within rounding of the boundary, and either answer will do.
ZERO, POSITIVE = 1e-11, 1e-7


def sample(rng, dim, n):
    """Uniform points, and half of the time a tight cluster too."""
    X = rng.uniform(-1, 1, (n, dim))
    if rng.random() < 0.5:
        X[n // 2 :] = 0.8 * X[0] + 10 ** rng.uniform(-3, -1) * X[n // 2 :]
    return X


def compare(opt, features, X, y, candidates):
    opt.tell(X, y)
    accepted = opt.accepts(candidates)
    distances = oracles.emptiness_with_new_best(features(X), y, features(candidates))
    assert accepted[distances > POSITIVE].all()
    assert not accepted[distances < ZERO].any()
    return np.array([(distances > POSITIVE).sum(), (distances < ZERO).sum()])


def test_accepts_agrees_with_the_corollary_on_100_000_candidates():
    rng = np.random.default_rng(0)
    decided = np.zeros(2, dtype=int)
    shapes = [
        (1, 2),
        (1, 5),
        (2, 1),
        (2, 2),
        (2, 3),
        (2, 4),
        (3, 1),
        (3, 2),
        (3, 3),
        (4, 2),
        (7, 1),
    ]
    for dim, degree in shapes * 10:
        size = oracles.monomials(np.zeros((1, dim)), degree).shape[1]
        X = sample(rng, dim, rng.integers(2, 4 * size + 6))
        y = oracles.monomials(X, degree) @ rng.normal(size=size)
        if rng.random() < 0.3:
            y = np.floor(y.argsort().argsort() / 3)
        near = X[y.argmax()] + rng.normal(size=(500, dim)) * 10 ** rng.uniform(-3, 0, (500, 1))
        candidates = np.vstack([rng.uniform(-1, 1, (500, dim)), near.clip(-1, 1)])
        opt = fastrank.RankOpt([(-1, 1)] * dim, degree, direction="maximize")
        decided += compare(opt, lambda P, k=degree: oracles.monomials(P, k), X, y, candidates)
    assert decided.sum() >= 100_000
    assert decided.min() >= 20_000


def waves(X):
    return np.column_stack([np.sin(X[:, 0]), X[:, 0] * X[:, 1], np.exp(X[:, 1])])


STRUCTURES = {
    "additive": ("additive", lambda X: oracles.monomials(X, 2, cross_terms=False)),
    "sinusoidal": ("sinusoidal", lambda X: oracles.monomials(np.cos(2 * np.pi * X), 2)),
    "period": (
        fastrank.Sinusoidal([3, 0.7], phase=0.4),
        lambda X: oracles.monomials(np.cos(2 * np.pi * X / [3, 0.7] + 0.4), 2),
    ),
    "own": (fastrank.FeatureMap(waves), lambda X: oracles.monomials(waves(X), 2)),
}


@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("tied", [1, 4])
def test_other_structures_agree_with_the_oracle(name, tied):
    structure, features = STRUCTURES[name]
    rng = np.random.default_rng(1)
    decided, verdicts = 0, set()
    for n in range(6, 40, 3):
        X, candidates = np.split(rng.uniform([0.3, -2], [2.9, 1], (n + 150, 2)), [n])
        y = (features(X) @ rng.normal(size=features(X).shape[1])).argsort().argsort() // tied
        opt = fastrank.RankOpt([(0.3, 2.9), (-2, 1)], 2, structure, "maximize")
        decided += compare(opt, features, X, y, candidates)
        y[:2] = y[1::-1].copy()
        expected = oracles.emptiness(oracles.gains(features(X), y)) > 1e-9
        assert fastrank.is_rankable(X, y, 2, structure) == expected
        verdicts.add(expected)
    assert decided.min() > 50
    assert verdicts == {True, False}


def test_is_rankable_agrees_with_the_corollary():
    rng = np.random.default_rng(2)
    verdicts = []
    for _ in range(300):
        dim, degree = rng.integers(1, 4, 2)
        size = oracles.monomials(np.zeros((1, dim)), degree).shape[1]
        X = sample(rng, dim, rng.integers(2, 3 * size + 4))
        features = oracles.monomials(X, degree)
        y = features @ rng.normal(size=size) + rng.choice([0, 0.02, 1]) * rng.normal(size=len(X))
        distance = oracles.emptiness(oracles.gains(features, y))
        if not 0 < distance < 1e-6:
            verdicts.append(fastrank.is_rankable(X, y, degree))
            assert verdicts[-1] == (distance > 0)
    assert len(verdicts) > 270
    assert 0.2 < np.mean(verdicts) < 0.8


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(st.data(), st.sampled_from([(1, 1), (1, 2), (1, 3), (2, 1), (3, 1)]))
def test_tiny_lattices_agree_with_exact_arithmetic(data, shape):
    dim, degree = shape
    point = st.tuples(*[st.integers(-3, 3)] * dim)
    X = np.array(data.draw(st.lists(point, min_size=2, max_size=5, unique=True)))
    y = data.draw(st.lists(st.integers(0, 3), min_size=len(X), max_size=len(X)))

    def exact(X, y):
        return oracles.exactly_feasible(oracles.gains(oracles.monomials(X, degree), y))

    assert fastrank.is_rankable(X, y, degree) == exact(X, y)
    if exact(X, y):
        opt = fastrank.RankOpt([(-3, 3)] * dim, degree, direction="maximize")
        opt.tell(X, y)
        candidates = data.draw(st.lists(point, min_size=4, max_size=4))
        expected = [exact(np.vstack([X, x]), [*y, 4]) for x in candidates]
        assert opt.accepts(candidates).tolist() == expected


@pytest.mark.parametrize(("shift", "scale"), [(0, 1e-200), (0, 1e300), (1e6, 1), (-3, 1e-6)])
def test_is_rankable_does_not_depend_on_units(shift, scale):
    X = np.random.default_rng(3).uniform(-1, 1, (60, 2))
    y = (X[:, 0] - X[:, 1]) ** 3 - X[:, 1] ** 2 + X[:, 0]
    assert [fastrank.is_rankable(shift + scale * X, y, k) for k in (2, 3)] == [False, True]


def test_is_rankable_compares_every_pair_of_large_tied_groups():
    x = np.linspace(-1, 1, 1200)
    y = 1.0 * (x > 0)
    assert fastrank.is_rankable(x, y, 1)
    x[0], x[600] = 0.5, 0.4
    assert not fastrank.is_rankable(x[:601], y[:601], 1)


def test_is_rankable_on_repeats_failures_and_lists():
    assert fastrank.is_rankable([0, 0, 1], [1, 1, 2], 1)
    assert not fastrank.is_rankable([0, 0, 1], [1, 2, 3], 4)
    assert fastrank.is_rankable([0, 1, 2], [1, 2, np.nan], 1)
    assert not fastrank.is_rankable([0, 1, 2], [1, 2, np.nan], 1, direction="maximize")
    x = np.linspace(0.05, 3, 12)
    assert fastrank.is_rankable(x, np.cos(2 * np.pi * x), 1, ["polynomial", "sinusoidal"])
    assert fastrank.is_rankable([], [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0], [1]], [1]), "2 points but y has 1"),
        (([[0], [np.nan]], [1, 2]), r"X\[1\] is not finite"),
        (([[0], [1, 2]], [1, 2]), "rectangular"),
        (([[0], [1]], [1, 2], 0), "degree"),
        (([[0], [1]], [1, 2], 2, "cubic"), "'polynomial', 'additive'"),
        ((np.eye(100), np.arange(100), 3), "176,850 features.*additive"),
        ((np.arange(8000), np.arange(8000) // 4000), "16,000,000 comparisons"),
        (([0, 1], [1, 2], 1, fastrank.FeatureMap(lambda X: X[0])), "must return shape"),
        (([0, 1], [1, 2], 1, fastrank.FeatureMap(lambda X: X + np.inf)), "not finite"),
        (([0, 1], [1, 2], 1, fastrank.Sinusoidal([1, 2])), "period has 2 entries"),
        (([0, 1e300], [1, 2], 1, "sinusoidal"), "times the period"),
    ],
)
def test_is_rankable_names_the_cause_of_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        fastrank.is_rankable(*arguments)
