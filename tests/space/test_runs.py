"""Whole runs of every method on each kind of space."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from fastrank import Ball, Choice, Integer, Real, minimize

pytestmark = pytest.mark.parametrize("method", ["auto", "adarankopt", "rankopt"])


def test_a_simplex(method):
    total = LinearConstraint(np.ones(10), ub=1)
    result = minimize(lambda x: -x[0], [(0, 1)] * 10, 30, method, constraints=total)
    assert result.xs.min() >= 0
    assert result.xs.sum(axis=1).max() <= 1
    assert len(np.unique(result.xs, axis=0)) == 30


def test_a_cut_ball(method):
    half = LinearConstraint([1, 0], lb=1)
    result = minimize(np.sum, Ball([1, 1], 2), 30, method, constraints=half)
    assert result.xs[:, 0].min() >= 1
    assert np.linalg.norm(result.xs - 1, axis=1).max() <= 2
    assert result.fun < 0.5


def test_extreme_bounds(method):
    low, high = np.array([(0, 1e-300), (-1e308, 1e308), (1, 1 + 2**-52), (3, 3)]).T
    result = minimize(lambda x: x[1], np.column_stack([low, high]), 15, method)
    assert np.all((low <= result.xs) & (result.xs <= high))


def test_a_finite_space_is_evaluated_once_through(method):
    bounds = {"n": Integer(0, 2), "c": Choice([None, True, 1]), "r": Real(1, 1 + 2**-52)}
    result = minimize(lambda x: x["n"], bounds, 30, method)
    assert result.nfev == len(set(map(repr, result.xs))) == 18
