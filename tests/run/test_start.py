import io
import math

import numpy as np
import pandas as pd
import pytest

import fastrank
from fastrank import Choice, Integer, Outcome, Real
from tests.run.support import BOX, CLASSES, RandomSearch, Spy, sphere

SPACE = {
    "kernel": Choice(["rbf", "poly", "None"]),
    "C": Real(1e-3, 1e3, log=True),
    "degree": Integer(2, 5, when={"kernel": ["poly"]}),
    "layers": Choice([(8,), (8, 4), None, 3, 0.1 + 0.2, True, sphere]),
    "bias": Choice([False, True], when={"kernel": ["rbf"]}),
    "rate": Real(0, 1, step=0.1),
    "code": Choice(["1", "2"]),
}


def simulate(x):
    if x["rate"] == 0.5:
        return math.nan
    return Outcome(math.log(x["C"]) ** 2, [x["rate"] - 0.7, -1.0], {"mass": 2 * x["rate"]})


@pytest.fixture(scope="module")
def earlier():
    return RandomSearch(SPACE).run(simulate, 40)


def through_csv(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(**options)))


def with_nullable_columns(frame):
    return pd.read_csv(io.StringIO(frame.to_csv()), dtype_backend="numpy_nullable")


def with_empty_rows(frame):
    return through_csv(frame.reindex([-1, *range(20), -2, *range(20, 40), -3]), index=False)


@pytest.mark.parametrize(
    "mangle",
    [
        lambda frame: frame,
        through_csv,
        lambda frame: through_csv(through_csv(frame)).reset_index(),
        lambda frame: through_csv(frame, float_format="%.15g")[frame.columns[::-1]],
        lambda frame: through_csv(frame.rename(columns=lambda name: f" {name.swapcase()} ")),
        lambda frame: pd.read_csv(io.StringIO(frame.to_csv().upper()), dtype=str),
        with_nullable_columns,
        with_empty_rows,
    ],
)
def test_a_table_comes_back_whole(earlier, mangle):
    spy = Spy(simulate)
    result = RandomSearch(SPACE).run(spy, 43, x0=mangle(earlier.to_frame()))
    assert len(spy.xs) == 3
    for got, wanted in zip(result.xs, earlier.xs, strict=False):
        assert got == wanted | {"C": pytest.approx(wanted["C"], rel=1e-12)}
    np.testing.assert_allclose(result.ys[:40], earlier.ys, rtol=1e-11)
    np.testing.assert_allclose(result.constraints[:40], earlier.constraints, atol=1e-14)
    assert result.origins[:40].tolist() == earlier.origins.tolist()
    assert result.degrees[:40].tolist() == earlier.degrees.tolist()
    assert [len(info) for info in result.infos[:40]] == [len(info) for info in earlier.infos]


@pytest.mark.parametrize("method", CLASSES)
def test_no_point_of_a_table_is_evaluated_again(method):
    space = {"a": Integer(0, 3), "b": Choice(["u", "v"])}
    frame = pd.DataFrame({"B": ["v", "u", "v"], "when": "May", "a": [1.0, 3.0, 0.0]})
    spy = Spy(lambda x: 5.0)
    result = fastrank.minimize(spy, space, 20, method, x0=frame, y0=[3, 1, 2])
    assert (len(spy.xs), result.nfev, result.fun, result.x) == (5, 8, 1, {"a": 3, "b": "u"})
    assert not any(x in spy.xs for x in result.xs[:3])


POINTS = pd.DataFrame({"x0": [0.5, -1.0], "x1": [1.0, 2.0]})


@pytest.mark.parametrize(
    ("x0", "y0"),
    [
        (POINTS.to_numpy(), (-2, -1)),
        (POINTS[["x1", "x0"]], pd.Series([-2, -1])),
        (POINTS.set_axis(["width", "height"], axis=1), iter([-2, -1])),
        (POINTS.assign(Loss=[-2, -1]), "loss"),
        (POINTS.assign(value=[7, 8]), [Outcome(-2), -1]),
        (POINTS.assign(loss=[-2, -1]).set_index(["x1", "loss"]), "loss"),
        (POINTS.reindex([0, 9, 1]), [-2, -1]),
        (POINTS.reindex([0, 9, 1]), [-2, math.nan, -1]),
    ],
)
def test_forms_of_earlier_evaluations(x0, y0):
    result = RandomSearch().run(sphere, 3, x0=x0, y0=y0)
    assert result.xs[:2].tolist() == POINTS.to_numpy().tolist()
    assert (result.nfev, result.ys[:2].tolist()) == (3, [-2, -1])


def test_one_point_with_its_outcome():
    start = {"x0": {"a": 0.5}, "y0": Outcome(-1, [0, -1], {"k": 1})}
    result = RandomSearch({"a": (0, 1)}).run(lambda x: Outcome(0, [0, 0]), 2, **start)
    assert (result.x, result.info) == ({"a": 0.5}, {"k": 1})


def test_a_table_without_values_is_evaluated():
    spy = Spy()
    RandomSearch().run(spy, 2, x0=through_csv(POINTS[["x1", "x0"]]))
    assert np.array_equal(spy.xs, POINTS)


@pytest.mark.parametrize("form", [lambda result: result, fastrank.Result.to_frame])
def test_points_outside_are_counted_and_never_the_answer(form):
    wide = {"a": (-5, 5), "b": Choice(["u", "v", "gone"]), "n": Integer(0, 4)}
    today = {"a": (0, 5), "b": Choice(["v", "u"]), "n": Integer(0, 4, step=2)}
    first = RandomSearch(wide).run(lambda x: x["a"], 30)
    inside = [x for x in first.xs if x["a"] >= 0 and x["b"] != "gone" and x["n"] % 2 == 0]
    with pytest.warns(UserWarning, match=f"{30 - len(inside)} of the 30 points of x0 are outside"):
        result = RandomSearch(today).run(lambda x: x["a"], 20, x0=form(first))
    assert result.xs[: len(inside)] == inside != []
    assert result.nfev == 20
    assert result.fun >= 0


@pytest.mark.parametrize(("digits", "high"), [("%.15g", math.pi), ("%.9g", math.e)])
def test_a_limit_that_a_file_rounded_is_still_the_limit(digits, high):
    bounds = [(-math.e, high), (1 / 3, 2 / 3)]
    corners = pd.DataFrame(np.transpose(bounds), columns=["x0", "x1"]).assign(value=1)
    result = RandomSearch(bounds).run(sphere, 3, x0=through_csv(corners, float_format=digits))
    assert np.array_equal(result.xs[:2], np.transpose(bounds))


def test_earlier_values_without_constraints_are_not_taken_for_feasible():
    with pytest.warns(UserWarning, match="2 earlier evaluations have no constraint values"):
        result = RandomSearch().run(lambda x: Outcome(1, [0]), 4, x0=POINTS, y0=[-1, -2])
    assert (result.fun, result.feasible.tolist()) == (1, [False, False, True, True])


def test_repeating_the_call_with_a_journal_adds_nothing(tmp_path):
    for calls in 3, 0:
        spy = Spy()
        result = RandomSearch().run(spy, 5, x0=POINTS, y0=[1, 2], journal=tmp_path / "run")
        assert (len(spy.xs), result.nfev) == (calls, 5)


@pytest.mark.parametrize(
    ("x0", "y0", "cause"),
    [
        (None, [1], "y0 needs"),
        ("runs.csv", None, "read_csv"),
        (POINTS, [1, 2, 3], "2 points but 3 values"),
        (POINTS, {0: 1, 1: 2}, "not dict"),
        (POINTS, pd.Series([1, 2], index=[1, 0]), "another order"),
        (POINTS, "loss", "no column 'loss'"),
        (POINTS, [Outcome(1, [0]), Outcome(1, [0, 0])], "from 1 to 2"),
        (POINTS.assign(loss=1), None, r"\['loss'\] are not variables"),
        (POINTS.assign(x2=1, value=1), None, "more variables"),
        (POINTS[["x0"]].assign(value=1), None, r"lacks the columns \['x1'\]"),
        (POINTS[["x0", "x1", "x1"]], [1, 2], "'x1' twice"),
        (POINTS.assign(x1=[1, None]), [1, 2], "row 1 has no entry for 'x1'"),
        (POINTS.assign(x1=["1,5", "2"]), [1, 2], "'1,5' in row 0 of column 'x1'.*decimal"),
        (POINTS.assign(value=[1, "#DIV/0!"]), None, "'#DIV/0!' in row 1 of column 'value'"),
        (POINTS.assign(x1=[1, 9]), None, "row 1.*outside the bounds"),
        (through_csv(POINTS, sep=";"), [1, 2], "separator"),
    ],
)
def test_a_bad_start_names_its_cause_before_any_evaluation(x0, y0, cause):
    spy = Spy()
    with pytest.raises((TypeError, ValueError), match=cause):
        fastrank.minimize(spy, BOX, 5, x0=x0, y0=y0)
    assert not spy.xs


def test_an_option_that_a_file_made_ambiguous_is_refused():
    frame = through_csv(pd.DataFrame({"a": ["NA", "b"], "value": [1, 2]}))
    with pytest.raises(ValueError, match=r"may be any of \[None, 'NA'\]"):
        RandomSearch({"a": Choice([None, "NA", "b"])}).run(len, 3, x0=frame)


@pytest.mark.parametrize("bounds", [BOX, {"x0": (-1, 1), "x1": Choice([1, 2])}])
def test_an_empty_start_is_no_start(bounds):
    plain = RandomSearch(bounds).run(len, 3).to_frame()
    for start in {"x0": [], "y0": []}, {"x0": through_csv(plain[:0])}:
        assert RandomSearch(bounds).run(len, 3, **start).to_frame().equals(plain)


def test_constraints_count_wherever_their_numbers_start():
    table = POINTS.assign(value=[-2, -1], Constraint10=[3, -4], constraint2=[-1, -2])
    result = RandomSearch().run(lambda x: Outcome(0, [0, 0]), 3, x0=table)
    assert (result.fun, result.constraints[:2].tolist()) == (-1, [[-1, 3], [-2, -4]])


def test_an_info_named_like_a_constraint_stays_an_info():
    def fun(x):
        return Outcome(1, [-1], {"constraint0": 5})

    result = RandomSearch().run(fun, 3, x0=RandomSearch().run(fun, 2).to_frame())
    assert (result.constraints.tolist(), result.infos[0]) == ([[-1]] * 3, {"constraint0_": 5})


def test_a_remark_in_the_origins_leaves_the_journal_readable(tmp_path):
    table = POINTS.assign(value=[-2, -1], degree=1, origin=["explore", "a remark " * 20])
    RandomSearch().run(sphere, 3, x0=table, journal=tmp_path / "run")
    assert fastrank.load(tmp_path / "run").ys[:2].tolist() == [-2, -1]
