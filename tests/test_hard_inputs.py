"""Inputs that have broken other optimisers, tried on every method through the public interface."""

import math
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.optimize import Bounds

import fastrank
from tests.run.support import BOX, CLASSES, Spy, interrupt_at, make, sphere

pytestmark = [
    pytest.mark.parametrize("method", CLASSES),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


@pytest.mark.parametrize(
    ("direction", "bad"), [("minimize", math.nan), ("minimize", math.inf), ("maximize", -math.inf)]
)
def test_half_of_the_box_fails(method, direction, bad):
    sign = 1 if direction == "minimize" else -1
    optimizer = make(method, direction=direction)
    result = optimizer.run(lambda x: bad if x[0] < 0 else sign * sphere(x), 40, x0=[-0.5, 1])
    assert (result.nfev, result.success) == (40, True)
    np.testing.assert_equal(result.ys[0], bad)
    assert result.x[0] >= 0
    assert 0 <= sign * result.fun < 0.1


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_everything_fails(method, bad):
    result = fastrank.minimize(lambda x: bad, BOX, 25, method)
    assert (result.nfev, result.success, result.x) == (25, False, None)
    assert "no valid value" in result.message


@pytest.mark.parametrize(
    ("fun", "best"),
    [
        (lambda x: 1.0, 1),
        (lambda x: math.floor(3 * x[0]), -3),
        (lambda x: -float(sphere(x) < 0.15), -1),
    ],
    ids=["constant", "steps", "well"],
)
def test_ties(method, fun, best):
    result = fastrank.minimize(fun, BOX, 50, method)
    assert len(np.unique(result.xs, axis=0)) == 50
    assert result.fun == best


def test_a_fixed_variable_is_exact_and_changes_nothing(method):
    result = fastrank.minimize(lambda x: sphere(x[1:]), [(0.1, 0.1), (0, 2)], 15, method)
    assert (result.xs[:, 0] == 0.1).all()
    assert np.array_equal(result.xs[:, 1:], fastrank.minimize(sphere, [(0, 2)], 15, method).xs)


def test_all_variables_fixed(method):
    assert fastrank.minimize(sphere, [(1, 1), (2, 2)], 15, method).xs.tolist() == [[1, 2]]
    assert make(method, [(1, 1)]).ask(3).tolist() == [[1]] * 3


@pytest.mark.parametrize(
    "bounds",
    [[(0, 1e-300)], [(-1e308, 1e308)], [(1, 1 + 2**-52)], [(0, 1e-9), (0, 1e9)]],
    ids=str,
)
def test_extreme_bounds(method, bounds):
    low, high = np.array(bounds).T
    result = fastrank.minimize(lambda x: np.sum((x / high - 0.3) ** 2), bounds, 25, method)
    assert ((low <= result.xs) & (result.xs <= high)).all()
    assert result.fun < np.sum((np.maximum(low / high, 0.3) - 0.3) ** 2) + 0.01


@pytest.mark.parametrize(
    ("bounds", "budget", "match"),
    [
        ([(0, 1), (0, math.inf)], 9, r"bounds\[1\]"),
        ([(0, 1), (0, math.nan)], 9, r"bounds\[1\]"),
        ([(0, 1), (2, 1)], 9, r"bounds\[1\]"),
        ([], 9, "bounds"),
        (BOX, 0, "budget"),
        (BOX, 2.5, "budget"),
    ],
)
def test_bad_bounds_and_budgets(method, bounds, budget, match):
    spy = Spy()
    with pytest.raises((TypeError, ValueError), match=match):
        fastrank.minimize(spy, bounds, budget, method)
    assert not spy.xs


def test_other_spellings_of_bounds_and_budget(method):
    plain = fastrank.minimize(sphere, [(-1.0, 1.0), (0.0, 2.0)], 10, method)
    for bounds in [[-1, 1], [0, 2]], np.array(BOX), Bounds([-1, 0], [1, 2]):
        assert np.array_equal(fastrank.minimize(sphere, bounds, 1e1, method).xs, plain.xs)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(("direction", "edge"), [("minimize", 1e-4), ("maximize", 0.2)])
def test_an_optimum_on_the_boundary(method, log, direction, edge):
    bounds = {"a": fastrank.Real(1e-4, 0.2, log=log)}
    result = make(method, bounds, direction=direction).run(lambda x: x["a"], 70)
    assert ((result.ys >= 1e-4) & (result.ys <= 0.2)).all()
    assert result.fun == pytest.approx(edge, rel=1e-3)
    make(method, bounds).tell(result.xs, result.ys)


@pytest.mark.filterwarnings("error")  # RankOpt would warn of unrankable data.
@pytest.mark.parametrize("change", [0, 5, -5])
def test_the_same_point_told_twice(method, change):
    optimizer = make(method)
    before = optimizer.run(lambda x: x[0] + x[1], 10)
    optimizer.tell(before.xs[3], before.ys[3] + change)
    result = optimizer.run(lambda x: x[0] + x[1], 15)
    assert len(np.unique(result.xs, axis=0)) == result.nfev - 1 == 25
    if method != "auto":
        assert optimizer.degree == before.degrees[-1]


def test_asks_told_in_reverse_or_never(method):
    optimizer = make(method)
    xs = [optimizer.ask() for _ in range(50)]
    for x in xs[:9:-1]:
        optimizer.tell(x, sphere(x))
    optimizer.tell([1, 2], sphere(np.array([1, 2])))
    result = optimizer.run(sphere, 15)
    assert len(np.unique(result.xs, axis=0)) == 56
    assert result.origins[40] == "given" not in result.origins[:40]
    assert result.fun < result.ys[:41].min()


def test_overwritten_arrays(method):
    def vandal(x):
        value = sphere(x)
        x[:] = 99
        return value

    optimizer = make(method)
    result = optimizer.run(vandal, 10)
    assert np.array_equal(result.xs, make(method).run(sphere, 10).xs)
    xs, ys = optimizer.ask(2), np.array([-1.0, -2.0])
    best = xs[1].copy()
    optimizer.tell(xs, ys)
    xs[:] = ys[:] = result.xs[:] = result.x[:] = optimizer.result().x[:] = 99
    assert np.array_equal(optimizer.result().x, best)
    assert optimizer.result().xs.max() <= 2


def test_odd_numbers_as_values(method):
    values = iter([np.float32(0.5), np.array(2.0), np.array([3.0]), 10**30, 10**400, True] * 2)
    result = fastrank.maximize(lambda x: next(values), BOX, 12, method)
    assert result.ys[:6].tolist() == [0.5, 2, 3, 1e30, np.finfo(float).max, 1]


@pytest.mark.parametrize(
    ("value", "match"),
    [(None, "NoneType"), ("1.5", "str"), (1j, "complex"), ([1, 2], r"list with shape \(2,\)")],
)
def test_things_that_are_no_values(method, value, match):
    optimizer, twin = make(method), make(method)
    xs, _ = optimizer.ask(2), twin.ask(2)
    for x, y in (xs[0], value), (xs, [1.0, value]):
        with pytest.raises((TypeError, ValueError), match=match):
            optimizer.tell(x, y)
    assert np.array_equal(optimizer.run(sphere, 3).xs, twin.run(sphere, 3).xs)
    with pytest.raises((TypeError, ValueError), match=match):
        optimizer.run(lambda x: value, 3)
    assert optimizer.result().nfev == 3


def test_neither_the_clock_nor_threads_change_the_points(method):
    def sleepy(x):
        time.sleep(0.003)
        return sphere(x)

    plain = fastrank.minimize(sphere, BOX, 30, method)
    options = {} if method == "auto" else {"threads": 2}
    assert np.array_equal(fastrank.minimize(sleepy, BOX, 30, method, **options).xs, plain.xs)


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
@pytest.mark.parametrize("by", ["x0", "tell"])
def test_warm_start_with_the_same_seed(method, direction, by):
    earlier = make(method, direction=direction).run(sphere, 15)
    optimizer, spy = make(method, direction=direction), Spy()
    if by == "tell":
        optimizer.tell(earlier.xs, earlier.ys)
    result = optimizer.run(spy, 10) if by == "tell" else optimizer.run(spy, 25, x0=earlier)
    assert len(spy.xs) == 10
    assert len(np.unique(result.xs, axis=0)) == 25
    pick = min if direction == "minimize" else max
    assert result.fun == pick(earlier.fun, *map(sphere, spy.xs))


def test_nine_integer_points(method):
    bounds = {"a": fastrank.Integer(0, 2), "b": fastrank.Integer(0, 2)}
    result = fastrank.minimize(lambda x: 3 * x["a"] + x["b"], bounds, 30, method)
    assert sorted(result.ys) == list(range(9))


def test_ctrl_c_in_the_objective(method):
    spy = Spy(fail_at=8, error=KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt) as caught:
        fastrank.minimize(spy, BOX, 30, method)
    assert np.array_equal(caught.value.partial_result.xs, spy.xs[:7])


def test_an_optimiser_goes_on_after_ctrl_c_in_ask(method):
    def fun(x):
        return sphere(x) if method == "rankopt" else (x[0] ** 2 - 0.25) ** 2 + (x[1] - 1) ** 2

    optimizer, rng, interrupts = make(method), np.random.default_rng(0), 0
    optimizer.run(fun, 2)
    files = (
        "fastrank/_core/asktell",
        "fastrank/_core/ledger",
        "fastrank/_auto",
        "fastrank/_rankopt",
    )
    for step in np.geomspace(5, 600, 50)[rng.permutation(50)]:
        interrupts += interrupt_at(int(step), lambda: optimizer.run(fun, 1), files) is not None
        optimizer.run(fun, 1)
    result = optimizer.result()
    assert interrupts > 10
    assert result.ys.tolist() == [fun(x) for x in result.xs]
    assert result.fun < 1e-3


def test_a_lambda_in_a_plain_process_pool_fails_with_the_cause(method):
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.raises(Exception, match=r"(?i)pickle.*lambda|local object.*lambda"),
    ):
        fastrank.minimize(lambda x: 0, BOX, 9, method, executor=pool, workers=2, on_error="skip")


def test_two_threads_with_an_optimiser_each(method):
    def points(seed):
        return fastrank.minimize(sphere, BOX, 30, method, seed).xs

    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(list(pool.map(points, [1, 2])), [points(1), points(2)])
