import numpy as np
import pytest

from fastrank._numerics.ep import update_sites


def condition(prior):
    """Return EP's mean and covariance of ``z ~ N(0, prior)`` given ``z > 0``."""
    sites = np.zeros((2, len(prior)))
    for _ in range(200):
        covariance = np.linalg.inv(np.linalg.inv(prior) + np.diag(sites[0]))
        error = update_sites(covariance @ sites[1], covariance.diagonal().copy(), sites)
    assert error < 1e-9
    return covariance @ sites[1], covariance


def test_one_comparison_is_exact():
    mean, covariance = condition(np.eye(1))
    assert (mean[0], covariance[0, 0]) == pytest.approx((np.sqrt(2 / np.pi), 1 - 2 / np.pi))


def test_a_chain_gives_the_gaps_between_expected_order_statistics():
    steps = np.diff(np.eye(5), axis=0)
    wanted = np.diff([-1.16296, -0.49502, 0, 0.49502, 1.16296])
    assert condition(steps @ steps.T)[0] == pytest.approx(wanted, abs=0.005)
