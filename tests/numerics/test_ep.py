"""Expectation propagation against exact values and rejection sampling."""

import numpy as np
import pytest

from fastrank._numerics import ep


def condition(covariance, upper, lower):
    """Return the approximate mean and covariance of the values, and the precision's root."""
    upper, lower = np.array(upper, dtype=np.intp), np.array(lower, dtype=np.intp)
    weights, root = ep.condition(covariance, upper, lower, np.ones((2, len(upper))), 200, 1e-9)
    cross = covariance[:, upper] - covariance[:, lower]
    return cross @ weights, covariance - (cross @ root) @ (cross @ root).T, root


def test_one_comparison_is_exact():
    mean, covariance, _ = condition(np.eye(2), [1], [0])
    assert mean == pytest.approx(np.array([-1, 1]) / np.sqrt(np.pi))
    assert covariance.diagonal() == pytest.approx([1 - 1 / np.pi] * 2)


def test_a_chain_gives_the_expected_order_statistics():
    mean, _, _ = condition(np.eye(5), [1, 2, 3, 4], [0, 1, 2, 3])
    assert mean == pytest.approx([-1.16296, -0.49502, 0, 0.49502, 1.16296], abs=0.005)


def test_correlated_values_agree_with_rejection_sampling():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(4, 6))
    draws = rng.normal(size=(400_000, 6)) @ factor.T
    draws = draws[(np.diff(draws) > 0).all(axis=1)]
    mean, covariance, _ = condition(factor @ factor.T, [1, 2, 3], [0, 1, 2])
    assert np.abs((mean - draws.mean(axis=0)) / draws.std(axis=0)).max() < 0.05
    assert np.sqrt(covariance.diagonal()) == pytest.approx(draws.std(axis=0), rel=0.05)


def test_point_precision_is_the_dense_product():
    upper, lower = np.array([2, 2, 3], dtype=np.intp), np.array([0, 1, 2], dtype=np.intp)
    _, _, root = condition(np.eye(4) + 0.5, upper, lower)
    differences = np.eye(4)[upper] - np.eye(4)[lower]
    expected = differences.T @ root @ root.T @ differences
    assert ep.point_precision(root, upper, lower, 4) == pytest.approx(expected)


def test_an_indefinite_covariance_is_reported():
    covariance = np.array([[1.0, 0, 9], [0, 1, 0], [9, 0, 1]])
    pairs = np.array([1, 2], dtype=np.intp), np.array([0, 1], dtype=np.intp)
    assert ep.condition(covariance, *pairs, np.ones((2, 2)), 5, 0.1) is None
