import copy
import json
import math

import numpy as np
import pytest

from fastrank._space.ball import Ball
from fastrank._space.space import make_space, space_from
from fastrank._space.variables import Choice, Integer, Real

LITERALS = [None, True, 1, 1.0, "1", (1, 2), [1, 2], {"tuple": (1,)}, {3: [math.inf]}, math.nan]


class Model:
    pass


@pytest.mark.parametrize(
    ("kind", "arguments", "error", "words"),
    [
        (Real, (0, 1, True), ValueError, "positive"),
        (Real, (1, 2, "log"), TypeError, "log must be"),
        (Real, ("0", 1), TypeError, "low"),
        (Integer, (0, 2.5), ValueError, "high must be a whole"),
        (Integer, (0, math.inf), ValueError, "high must be a whole"),
        (Integer, (0, 2**53 + 1), ValueError, "high must be at most"),
        (Integer, (3, 2), ValueError, "exceed"),
        (Integer, (0, 5, True), ValueError, "positive"),
        (Choice, ([],), ValueError, "between 1 and"),
        (Choice, (range(10**12),), ValueError, "between 1 and"),
        (Choice, ("abc",), TypeError, "list or tuple"),
        (Choice, ({"a", "b"},), TypeError, "list or tuple"),
        (Choice, ([[1], 2, [1]],), ValueError, "twice"),
        (Ball, ([0, 0], -1), ValueError, "radius"),
        (Ball, ([0, 0], math.inf), ValueError, "radius"),
        (Ball, ([0, 0], 1e-310), ValueError, "radius"),
        (Ball, ([0, math.nan], 1), ValueError, r"center\[1\]"),
        (Ball, ([[0, 0]], 1), ValueError, "center"),
        (Ball, ([], 1), ValueError, "center"),
        (Ball, (["a"], 1), TypeError, "center"),
    ],
)
def test_bad_arguments(kind, arguments, error, words):
    with pytest.raises(error, match=words):
        kind(*arguments)


def test_any_object_is_an_option():
    options = [*LITERALS, Model(), Model(), np.arange(3), np.arange(4), lambda: 0, lambda: 1]
    space = make_space({"c": Choice(options)})
    for index, option in enumerate(options):
        assert space.present(np.array([index]))["c"] is option
        assert space.parse({"c": option})[0].item() == index


def test_copies_of_options_are_recognised():
    options = [*LITERALS, Model(), np.arange(3), {"b", "a"}]
    space = make_space({"c": Choice(options)})
    rows, _ = space.parse([{"c": option} for option in copy.deepcopy(options)])
    assert rows.ravel().tolist() == list(range(len(options)))


def test_equal_values_are_recognised():
    space = make_space({"c": Choice(np.array([16, 32]))})
    assert type(space.present(np.zeros(1))["c"]) is int
    assert space.parse([{"c": 32.0}, {"c": np.int8(16)}])[0].ravel().tolist() == [1, 0]


def test_descriptions_are_stable_and_give_literals_back():
    def describe():
        return make_space({"c": Choice([*LITERALS, Model(), Model(), {"b", "a"}])}).describe()

    text = json.dumps(describe(), allow_nan=False)
    assert text == json.dumps(describe())
    assert "0x" not in text
    rebuilt = space_from(json.loads(text))
    assert json.dumps(rebuilt.describe()) == text
    options = rebuilt.variables[0].options[: len(LITERALS)]
    assert repr(list(options)) == repr(LITERALS)
