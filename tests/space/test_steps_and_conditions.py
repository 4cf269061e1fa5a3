"""Variables on a grid, variables that exist only on a branch, and very long choices."""

import numpy as np
import pytest

import fastrank
from fastrank import Choice, Integer, Real, load, minimize
from tests.run.support import CLASSES, RandomSearch, make

each_method = pytest.mark.parametrize("method", CLASSES)
pytestmark = pytest.mark.filterwarnings("ignore:no rule of degree")

NESTED = {
    "shift": Real(0, 1, step=0.5, when={"degree": 3}),  # A child may precede its parent.
    "kernel": Choice(["linear", "rbf", "poly"]),
    "gamma": Choice(["scale", None], when={"kernel": ["rbf", "poly"]}),
    "degree": Integer(2, 3, when={"kernel": "poly", "gamma": [None]}),
}


@pytest.mark.parametrize(
    ("variable", "printed"),
    [
        (Real(0, 0.7, step=0.1), "0.0 0.1 0.2 0.3 0.4 0.5 0.6 0.7"),
        (Real(-0.3, 0.35, step=0.15), "-0.3 -0.15 0.0 0.15 0.3"),
        (Real(1e-30, 3e-30, step=1e-30), "1e-30 2e-30 3e-30"),
        (Real(0, 1, step=1 / 3), f"0.0 {1 / 3} {2 / 3} 1.0"),
        (Real(0.1, 0.4, log=True, step=0.1), "0.1 0.2 0.3 0.4"),
        (Real(1, 2, step=5), "1.0"),
        (Integer(-4, 9, step=4), "-4 0 4 8"),
        (Integer(8, 32, log=True, step=8), "8 16 24 32"),
    ],
    ids=repr,
)
@each_method
def test_a_grid_is_evaluated_once_through_as_a_user_would_write_it(method, variable, printed):
    result = minimize(lambda x: x["v"], {"v": variable}, 30, method)
    assert [repr(value) for value in sorted(x["v"] for x in result.xs)] == printed.split()


def test_a_told_value_may_miss_its_step_by_rounding_only():
    optimizer = RandomSearch({"v": Real(0, 1, step=0.1)})
    optimizer.tell({"v": 0.1 * 3}, 0.0)
    assert optimizer.result().x == {"v": 0.3}
    with pytest.raises(ValueError, match=r"0\.35"):
        optimizer.tell({"v": 0.35}, 0.0)


@each_method
def test_points_that_differ_only_in_inactive_variables_are_one(method, tmp_path):
    poly = {"kernel": "poly", "gamma": None}
    expected = [
        {"kernel": "linear"},
        {"kernel": "rbf", "gamma": "scale"},
        {"kernel": "rbf", "gamma": None},
        {"kernel": "poly", "gamma": "scale"},
        poly | {"degree": 2},
        *(poly | {"degree": 3, "shift": shift} for shift in (0, 0.5, 1)),
    ]
    minimize(len, NESTED, 4, method, journal=tmp_path / "run")
    result = minimize(len, NESTED, 50, method, journal=tmp_path / "run")
    assert sorted(map(expected.index, result.xs)) == list(range(8))
    assert result.message == "every point of the space was evaluated"
    assert load(tmp_path / "run").xs == result.xs


@each_method
def test_the_optimum_of_one_branch_is_found(method):
    space = {"side": Choice(["a", "b"])} | {s: Real(-1, 1, when={"side": s}) for s in "ab"}

    def fun(x):
        return (x["a"] - 0.3) ** 2 if "a" in x else 0.5 + x["b"] ** 2

    best = minimize(fun, space, 60, method).x
    assert best == {"side": "a", "a": pytest.approx(0.3, abs=0.02)}


def test_tell_drops_an_inactive_variable_and_needs_an_active_one():
    optimizer = RandomSearch(NESTED)
    optimizer.tell({"kernel": "linear", "degree": 3}, 0.0)
    assert optimizer.result().xs == [{"kernel": "linear"}]
    with pytest.raises(ValueError, match="gamma"):
        optimizer.tell({"kernel": "rbf"}, 0.0)


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ({"a": Integer(0, 1, when={"b": 1}), "b": Integer(0, 1, when={"a": 1})}, "cycle"),
        ({"a": Integer(0, 1, when={"a": 1})}, "cycle: 'a' -> 'a'"),
        ({"a": Real(0, 1, when={"typo": 1})}, "'typo', which is not among"),
        ({"a": Real(0, 1, when={"k": "z"}), "k": Choice(["x", "y"])}, "'z', which is not one of"),
        ({"a": Real(0, 1, when={"n": 3}), "n": Integer(0, 4, step=2)}, "3, which is not a value"),
        ({"a": Real(0, 1, when={"r": 1}), "r": (0, 1)}, "a Choice or an Integer"),
        ([Real(0, 1, when={"k": 1})], "needs names"),
    ],
)
def test_bad_conditions(bounds, words):
    with pytest.raises(ValueError, match=words):
        RandomSearch(bounds)


@pytest.mark.parametrize("kind", [Real, Integer])
@pytest.mark.parametrize("step", [0, -1, np.nan, np.inf, 1e-300, "1"])
def test_bad_steps(kind, step):
    with pytest.raises((TypeError, ValueError), match="step"):
        kind(0, 10, step=step)


@each_method
def test_the_longest_choice(method, tmp_path):
    optimizer = make(method, {"c": Choice(range(100_000)), "x": (-1, 1)})
    result = optimizer.run(lambda x: x["x"] ** 2, 30, journal=tmp_path / "run")
    assert len({x["c"] for x in result.xs}) > 5 and result.fun < 0.05
    assert load(tmp_path / "run").xs == result.xs


def test_steps_in_single_precision_are_read_as_written():
    low, high, step = np.float32([0.1, 0.7, 0.2])
    result = fastrank.minimize(sum, [Real(low, high, step=step)], 9)
    assert sorted(result.ys) == [0.1, 0.3, 0.5, 0.7]


def test_a_condition_on_a_tuple_says_how_to_write_it():
    layers = Choice([(8,), (8, 4)])
    with pytest.raises(ValueError, match="in a list"):
        fastrank.AutoRankOpt({"layers": layers, "a": Integer(0, 1, when={"layers": (8, 4)})})
    space = {"layers": layers, "a": Integer(0, 1, when={"layers": [(8, 4)]})}
    assert sorted(fastrank.minimize(len, space, 9).ys) == [1, 2, 2]
