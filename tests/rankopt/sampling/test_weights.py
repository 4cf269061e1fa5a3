import numpy as np
import pytest
from scipy import stats

from fastrank._rankopt.sampling.weights import Weights, weigh_linear


def test_the_moments_are_those_of_the_consistent_rules():
    rng = np.random.default_rng(1)
    rows, rules = np.diff(rng.normal(size=(4, 5)), axis=0), rng.normal(size=(400_000, 5))
    consistent = rules[(rules @ rows.T > 0).all(axis=1)]
    weights, _ = weigh_linear(rows, sweeps=200, tolerance=1e-9)
    assert weights.mean == pytest.approx(consistent.mean(axis=0), abs=0.03)
    assert weights.root @ weights.root.T == pytest.approx(np.cov(consistent.T), abs=0.04)


def test_warm_sites_need_no_further_sweep():
    rows = np.random.default_rng(2).normal(size=(30, 5)) + 1
    settled, sites = weigh_linear(rows, sweeps=100, tolerance=1e-6)
    assert weigh_linear(rows, sites, sweeps=0)[0].mean == pytest.approx(settled.mean)


def test_contradictory_and_empty_rows_stay_finite():
    weights, _ = weigh_linear(np.array([[1.0, 0], [-1, 0], [0, 0], [0, 1]]), sweeps=100)
    assert np.isfinite(weights.draw(np.random.default_rng(0))).all()
    assert weights.mean == pytest.approx([0, np.sqrt(2 / np.pi)], abs=0.05)


def test_a_new_constraint_gives_the_moments_of_the_truncated_gaussian_and_its_site():
    rng = np.random.default_rng(0)
    mean, root, row = rng.normal(size=4), rng.normal(size=(4, 4)), np.array([0.6, 0, -0.8, 0])
    after, (precision, shift) = Weights(mean, root.copy("F")).given(5 * row)
    center, deviation = row @ mean, np.linalg.norm(row @ root)
    exact = stats.truncnorm(-center / deviation, np.inf, center, deviation)
    assert row @ after.mean == pytest.approx(exact.mean())
    assert np.linalg.norm(row @ after.root) == pytest.approx(exact.std())
    prior, posterior = (np.linalg.inv(matrix @ matrix.T) for matrix in (root, after.root))
    np.testing.assert_allclose(posterior, prior + precision * np.outer(row, row))
    np.testing.assert_allclose(posterior @ after.mean, prior @ mean + shift * row)
