import copy
import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import fastrank
from fastrank import Outcome
from tests.run.support import BOX, CLASSES, RandomSearch, make, sphere

NAN, INF = math.nan, math.inf


def told(outcomes, **options):
    optimizer = RandomSearch(**options)
    optimizer.tell(optimizer.ask(len(outcomes)), outcomes)
    return optimizer


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_total_order(direction, sign):
    best_first = [
        (-INF, [0, -1]),
        (5, [-INF, 0]),
        (1e308, [0, 0]),
        (9, [1e-300, -9]),
        (1, [0.5, 0]),
        (-9, [0.3, 0.3]),
        (0, [1e300, 0]),
        (0, [NAN, 0]),
        (NAN, [0, 0]),
    ]
    optimizer = told([Outcome(sign * y, g) for y, g in best_first[::-1]], direction=direction)
    history = optimizer._history
    assert (history.scores[1:] > history.scores[:-1]).all()
    assert history.objectives.tolist() == [-INF, 0, 0, 9, -1, -9, -1e308, -5, INF]
    assert history.violations.tolist() == [0, INF, 1e300, 0.6, 0.5, 1e-300, 0, 0, 0]
    assert history.best == 8


def test_the_result_is_the_best_feasible_point():
    outcomes = [NAN, Outcome(1, [2]), Outcome(3, -1, {"k": 7}), Outcome(4, [0])]
    result = told(outcomes).result()
    assert (result.fun, result.info, result.success) == (3, {"k": 7}, True)
    assert np.array_equal(result.x, result.xs[2])
    assert result.feasible.tolist() == [False, False, True, True]
    assert result.infos == [{}, {}, {"k": 7}, {}]
    expected = {"feasible": result.feasible, "violation": [INF, 2, 0, 0]}
    expected |= {"constraint0": [NAN, 2, -1, 0], "k": [NAN, NAN, 7, NAN]}
    pd.testing.assert_frame_equal(result.to_frame().iloc[:, 5:], pd.DataFrame(expected))


def test_without_a_feasible_point():
    result = told([Outcome(1, [2, 1]), Outcome(2, [0.25, -1])]).result()
    assert (result.x, result.recommended, result.success) == (None, None, False)
    assert "smallest violation is 0.25, at index 1" in result.message


def test_only_a_feasible_value_reaches_the_target():
    outcomes = iter([Outcome(0, [1]), Outcome(3, [0]), Outcome(1, [0])])
    result = RandomSearch().run(lambda x: next(outcomes), 9, target=1)
    assert (result.nfev, result.message) == (3, "the target was reached")


@pytest.mark.filterwarnings("ignore:no rule of degree")
@pytest.mark.parametrize("method", CLASSES)
def test_every_method_finds_an_optimum_on_a_constraint(method):
    result = make(method).run(lambda x: Outcome(x[0] + x[1], [sphere(x) - 0.04]), 70)
    assert 0 <= result.fun - (0.6 - 0.2 * math.sqrt(2)) < 0.05


def test_the_papers_method_forgets_scores_that_constraints_overturn():
    xs = np.random.default_rng(0).uniform(0, 1, (12, 2))
    early, late = make("adarankopt"), make("adarankopt")
    for optimizer in early, late:
        optimizer._ledger.adopt(RandomSearch().run(sphere, 9)._history.records())
    early.accepts(xs)
    for optimizer in early, late:
        optimizer.tell(xs[:6], [Outcome(x[0], [-1]) for x in xs[:6]])
    grid = np.random.default_rng(1).uniform(0, 1, (200, 2))
    assert np.array_equal(early.accepts(grid), late.accepts(grid))


def test_a_snapshot_is_not_changed_by_later_constraints_or_by_the_objective():
    optimizer, info = told([NAN]), {"trace": np.zeros(2), "log": [1]}
    before = optimizer.result()
    optimizer.tell(optimizer.ask(), Outcome(1, [0], info))
    info["trace"] += 1
    info["log"].append(2)
    assert (before.constraints.shape, before.to_frame().shape) == ((1, 0), (1, 5))
    kept = optimizer.result().info
    assert (kept["trace"].tolist(), kept["log"]) == ([0, 0], [1])


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
def test_copies_keep_constraints_and_infos(twin):
    optimizer = make("auto")
    optimizer.tell(optimizer.ask(3), [NAN, Outcome(1, [1, NAN]), Outcome(2, [0, 0], {"value": 1})])
    frame = optimizer.result().to_frame()
    assert frame["value_"][2] == 1
    for result in twin(optimizer).result(), twin(optimizer.result()):
        pd.testing.assert_frame_equal(result.to_frame(), frame)


BAD = [
    (Outcome(0, [0]), "changed from 2 to 1"),
    (0.0, "changed from 2 to 0"),
    (Outcome(0, [0, "a"]), "a constraint must be one real number"),
    (Outcome(0, {"stress": 0, "mass": 0}), "not dict"),
    (Outcome(0, [1, 1], "text"), "info must be a dict"),
]


@pytest.mark.parametrize(("bad", "cause"), BAD)
def test_tell_refuses_a_bad_outcome_whole(bad, cause):
    optimizer, good = RandomSearch(), Outcome(1, [0, 0])
    xs = optimizer.ask(2)
    with pytest.raises((TypeError, ValueError), match=cause):
        optimizer.tell(xs, [good, bad])
    optimizer.tell(xs[0], good)
    with pytest.raises((TypeError, ValueError), match=cause):
        optimizer.tell(xs[1], bad)
    assert optimizer.result().nfev == 1


@pytest.mark.parametrize(("bad", "cause"), BAD)
def test_a_run_keeps_the_value_of_a_bad_outcome(bad, cause):
    outcomes = iter([Outcome(1, [0, 0]), NAN, INF, bad])
    with pytest.raises((TypeError, ValueError), match=cause) as caught:
        RandomSearch().run(lambda x: next(outcomes), 9)
    result = caught.value.partial_result
    assert (result.nfev, result.ys[3], result.fun) == (4, 0, 1)


def test_constraints_may_not_appear_halfway():
    optimizer = told([1.0])
    with pytest.raises(ValueError, match="changed from 0 to 1"):
        optimizer.tell(optimizer.ask(), Outcome(1, [0]))


class OnlyFloat:
    def __float__(self):
        return 7.5


class Tensor:
    """Like one with a gradient, or on a GPU."""

    def __init__(self, data):
        self.tolist = lambda: data

    def __array__(self, *arguments, **options):
        raise RuntimeError("cannot call numpy() on this tensor")


@pytest.mark.parametrize(
    "value",
    [OnlyFloat(), [OnlyFloat()], Tensor(7.5), Tensor([7.5]), Decimal("7.5"), Fraction(15, 2)],
)
def test_whatever_is_one_real_number_is_taken(value):
    assert RandomSearch().run(lambda x: value, 1).fun == 7.5


@pytest.mark.parametrize(
    "value",
    [np.str_("1"), np.array("1"), b"1", bytearray(b"1"), np.complex64(1), {1.0}, {1.0: 2.0}],
)
def test_what_only_converts_to_one_is_refused(value):
    with pytest.raises(TypeError, match="one real number"):
        RandomSearch().run(lambda x: value, 1)


@pytest.mark.parametrize(
    "values",
    [
        {"a": 9.5, "b": NAN, "c": 7.5}.values(),
        (y for y in [9.5, NAN, 7.5]),
        np.ma.array([9.5, 0, 7.5], mask=[0, 1, 0]),
        np.array([[9.5], [NAN], [7.5]]),
        pd.Series([9.5, None, 7.5], index=[7, 3, 5], dtype="Float64"),
        pd.DataFrame([9.5, NAN, 7.5]),
        Tensor([9.5, NAN, 7.5]),
        [Decimal("9.5"), pd.NA, OnlyFloat()],
        Outcome([9.5, NAN, 7.5]),
    ],
)
def test_containers_that_are_read_in_order(values):
    optimizer = RandomSearch()
    optimizer.tell(optimizer.ask(3), values)
    np.testing.assert_array_equal(optimizer.result().ys, [9.5, NAN, 7.5])


@pytest.mark.parametrize(
    "values",
    [
        {0: 7.5, 1: 8.5, 2: 9.5},
        {0: 7.5, 1: 8.5, 2: 9.5}.keys(),
        {7.5, 8.5, 9.5},
        b"abc",
        "123",
        pd.DataFrame([[7.5, 8.5, 9.5]]),
        iter(float, None),  # Endless.
    ],
)
def test_containers_that_are_refused(values):
    optimizer = RandomSearch()
    with pytest.raises((TypeError, ValueError), match="values"):
        optimizer.tell(optimizer.ask(3), values)
    assert optimizer.result().nfev == 0


def test_a_shuffled_index_is_never_misread_in_silence():
    optimizer = RandomSearch()
    xs, values = optimizer.ask(3), pd.Series([1.0, 2.0, 3.0], index=[2, 0, 1])
    with pytest.raises(ValueError, match="another order"):
        optimizer.tell(pd.DataFrame(xs), values)
    optimizer.tell(pd.DataFrame(xs, index=values.index), values)
    with pytest.warns(UserWarning, match="another order"):
        optimizer.tell(xs, values)
    assert optimizer.result().ys.tolist() == [1, 2, 3] * 2
    with pytest.raises(ValueError, match="another order"):
        fastrank.minimize(lambda X: values, BOX, 3, vectorized=True)
