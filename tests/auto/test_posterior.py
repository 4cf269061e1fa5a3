"""The compiled covariance and the posterior's derivatives against direct computations."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from fastrank._auto import covariance as rules
from fastrank._auto import descent
from fastrank._auto.model import Model
from fastrank._auto.posterior import Embedding, Frame
from fastrank._auto.prior import Family, Prior
from fastrank._core.history import History, Record
from fastrank._space.space import make_space

AXES = np.array([[1.0, 0.3, 0], [0, 0.8, -0.4], [0.2, 0, 1.5]])
FRAME = Frame(np.zeros(3), AXES)
NONE = np.zeros((0, 3))


def families(units, log_lengths):
    """Return each family's covariance matrix, from its definition."""
    u = units @ AXES
    inner, norms, squares = u @ u.T, (u**2).sum(axis=1), units**2 * (AXES**2).sum(axis=1)
    r = np.sqrt(5) * np.linalg.norm((u[:, None] - u) / np.exp(log_lengths), axis=2)
    smooth = (1 + r + r**2 / 3) * np.exp(-r) - 1
    polynomial = [inner, np.outer(norms, norms), squares @ squares.T, inner**2, inner**3, inner**4]
    return np.array([*polynomial, smooth, np.eye(len(u)), np.diag(norms**2)])


def fit(function, n=40, fits=1):
    """Return a model and its last posterior, whose reference is the origin."""
    history = History(make_space([(-1, 1)] * 3), "maximize")
    for unit in [np.zeros(3), *np.random.default_rng(0).uniform(-1, 1, (n, 3))]:
        history.extend([Record(unit, function(unit), "given", 0)])
    model = Model(Prior(descent.BELIEFS, 1.0, 1))
    for _ in range(fits):
        posterior = model.fit(history, history.scores.argsort(), 0, FRAME)
    return model, posterior


def bowl(x):
    return -((x[0] - 0.2) ** 2) - 3 * (x[1] + x[2]) ** 2 - x[2] ** 2


@pytest.mark.parametrize("width", [1, 0.003])
def test_covariance_and_evidence_terms_follow_the_definitions(width):
    rng = np.random.default_rng(0)
    units, variances, lengths = width * rng.normal(size=(7, 3)), rng.random(9), rng.random(3)
    points, parts = Embedding(FRAME, lengths)(units), families(units, lengths)
    expected = np.tensordot(variances[:7], parts[:7], 1)
    assert rules.covariance(points, points, variances) == pytest.approx(
        expected, rel=1e-9, abs=1e-14
    )
    assert rules.covariance(points[:2], points, variances) == pytest.approx(
        expected[:2], rel=1e-9, abs=1e-14
    )
    assert rules.own_covariance(points, variances) == pytest.approx(expected.diagonal())

    weights, precision = rng.normal(size=7), np.cov(rng.normal(size=(7, 20)))
    fits, costs = rules.evidence_terms(points, weights, precision.copy())
    assert fits == pytest.approx(parts @ weights @ weights)
    assert costs == pytest.approx((parts * precision).sum(axis=(1, 2)))


@pytest.mark.parametrize("mean", [3, 0, -4, -19.9, -20.1, -30])
def test_expected_gain_is_the_integral(mean):
    scaled = quad(lambda g: g * np.exp(g * mean - g * g / 2), 0, 20, epsabs=1e-14)[0]
    found = rules.log_expected_gain(np.array([2.0 * mean]), np.array([4.0]))[0]
    assert found == pytest.approx(np.log(2 * scaled) + norm.logpdf(mean), abs=1e-3)


def test_slope_and_curvature_are_the_derivatives_of_the_mean():
    _, posterior = fit(lambda x: bowl(x) + 0.3 * np.sin(4 * x[0]))
    inverse, h = np.linalg.inv(AXES), 1e-4
    slope, covariance = posterior.slope()
    curvature = sum(posterior.curvature(inverse))
    for direction in np.random.default_rng(1).normal(size=(5, 3)):
        mean, variance = posterior.gains(np.outer([h, -h], direction @ inverse), NONE)
        assert (mean[0] - mean[1]) / (2 * h) == pytest.approx(slope @ direction, rel=1e-3)
        assert -mean.sum() / h**2 == pytest.approx(direction @ curvature @ direction, rel=1e-2)
        assert variance.mean() / h**2 == pytest.approx(direction @ covariance @ direction, rel=1e-2)


def test_a_pending_point_leaves_no_doubt_at_its_place_only():
    _, posterior = fit(bowl, n=8)
    units = np.array([[0.9, 0.9, -0.9], [-0.9, 0.2, 0.9]])
    before, after = posterior.gains(units, NONE)[1], posterior.gains(units, units[:1])[1]
    assert after[0] < 1e-3 * before[0]
    assert 0.3 * before[1] < after[1] <= before[1]


def test_the_evidence_turns_to_rough_rules_only_under_noise():
    rng = np.random.default_rng(3)
    clean = fit(bowl, 80, 60)[1].freedoms[Family.SMOOTH :].sum()
    noisy = fit(lambda x: bowl(x) + rng.normal(0, 0.5), 80, 60)[1].freedoms[Family.SMOOTH :].sum()
    assert noisy > 40 > 10 > clean


def test_the_evidence_finds_the_degree():
    assert fit(bowl, 80, 60)[1].degree == 2
    assert fit(lambda x: x[0] * x[1] * x[2] + 0.2 * x[0], 80, 60)[1].degree == 3
