import copy
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import fastrank
from fastrank._rankopt.sampling import belief
from fastrank._rankopt.sampling.trust_step import trust_step
from fastrank._rankopt.structures.deferred import _margins


def ellipsoid(dim, condition, center=0.3):
    turn = np.linalg.qr(np.random.default_rng(dim).normal(size=(dim, dim)))[0]
    return lambda x: np.square(turn @ (x - center)) @ np.geomspace(1, condition, dim)


@pytest.mark.parametrize("seed", range(10))
def test_a_step_with_room_to_spare_solves_the_quadratic_programme(seed):
    rng = np.random.default_rng(seed)
    below = LinearConstraint(rng.normal(size=(2, 5)), ub=0.5)
    body = fastrank.RankOpt([(-1, 1)] * 5, constraints=below)._space.body
    root, axes, slope = rng.normal(size=(8, 5)), rng.normal(size=(5, 5)), 20 * rng.normal(size=5)
    start, bend = body.center, root.T @ root
    exact = minimize(
        lambda s: s @ bend @ s / 2 - slope @ s,
        np.zeros(5),
        constraints=[
            LinearConstraint(axes.T, -1 - start, 1 - start),
            LinearConstraint(body.normals @ axes.T, ub=body.offsets - body.normals @ start),
        ],
        tol=1e-12,
    )
    point = trust_step(body, start, axes, slope, bend, 1e4)
    np.testing.assert_allclose(point, start + exact.x @ axes, atol=1e-4)
    short = trust_step(body, start, axes, slope, -bend, 1e-3) - start
    assert 0.7e-3 < np.linalg.norm(np.linalg.solve(axes.T, short)) < 1.0001e-3


def test_a_narrow_valley_is_solved_by_steps_that_stay_in_the_region():
    f, opt, inside = ellipsoid(9, 1e6), fastrank.AdaRankOpt([(-1, 1)] * 9), []
    for _ in range(330):
        x = opt.ask()
        inside.append(opt.accepts(x))
        opt.tell(x, f(x))
    result = opt.result()
    origins = np.array(result.origins)
    assert result.fun < 1e-7
    assert (origins == "rejection").sum() > 80
    assert np.mean(inside, where=origins == "rule") > 0.95
    assert result.counts["pivots"] < 1000 * result.nfev


@pytest.mark.parametrize("bounds", [[(-1, 1)] * 13, fastrank.Ball([0] * 13, 1)])
def test_steps_find_an_optimum_on_the_boundary(bounds):
    f = ellipsoid(13, 100, np.linspace(-2, 2, 13))
    ball = {"constraints": {"type": "ineq", "fun": lambda x: 1 - x @ x}}
    domain = {"bounds": bounds} if isinstance(bounds, list) else ball
    least = minimize(f, np.zeros(13), method="SLSQP", tol=1e-10, **domain).fun
    assert fastrank.minimize(f, bounds, 400, "adarankopt").fun == pytest.approx(least, rel=1e-4)


def test_a_large_model_is_seldom_fitted_and_its_copies_go_on_alike(monkeypatch):
    fits, weigh = [], belief.weigh_linear
    monkeypatch.setattr(belief, "weigh_linear", lambda *given: fits.append(1) or weigh(*given))
    f, opt = ellipsoid(24, 10), fastrank.AdaRankOpt([(-1, 1)] * 24)
    result = opt.run(f, 300)
    assert len(fits) < 30
    assert result.fun < 0.01 * result.ys[:30].min()
    twins = copy.deepcopy(opt), pickle.loads(pickle.dumps(opt))
    for twin in twins:
        np.testing.assert_array_equal(twin.run(f, 30).xs, copy.deepcopy(opt).run(f, 30).xs)
    np.testing.assert_array_equal(opt.run(f, 30).xs, twins[0].result().xs)


@pytest.mark.parametrize(
    "f", [lambda x: 1.0, lambda x: np.nan, lambda x: x[0] ** 2, lambda x: np.floor(x @ x)]
)
@pytest.mark.filterwarnings("error")
def test_steps_survive_degenerate_objectives(f):
    result = fastrank.minimize(f, [(-1, 1)] * 13, 200, "adarankopt")
    assert len(np.unique(result.xs, axis=0)) == 200


def test_a_thin_margin_is_found_and_a_contradiction_is_not_passed():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(300, 40))
    columns[:, 0] = np.geomspace(1e-6, 1, 300)
    assert _margins(columns).min() > 0
    assert _margins(np.vstack([columns, -columns[:9].sum(axis=0)])).min() <= 0
