import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from fastrank._auto.trust import spread_out, trust_steps


def test_spread_out_starts_at_the_last_point_and_keeps_the_gap():
    points = np.random.default_rng(0).random((200, 2))
    chosen = spread_out(points, np.ones(200), 200, 0.2)
    assert chosen[0] == 199
    assert pdist(points[chosen]).min() > 0.2
    assert np.linalg.norm(points[:, None] - points[chosen], axis=2).min(axis=1).max() <= 0.2
    assert spread_out(points, np.ones(200), 5, 0.2).tolist() == chosen[:5].tolist()


@pytest.mark.parametrize(("radius", "slack"), [(0.3, 9.0), (9.0, 9.0), (9.0, 0.1)])
def test_a_trust_step_solves_its_subproblem(radius, slack):
    slope, curvatures, normal = np.array([1.0, -2, 3]), np.array([0.5, 4, 20]), np.ones(3)
    step = trust_steps(slope[None], curvatures, np.array([radius]), normal[None], np.array([slack]))
    limits = {"type": "ineq", "fun": lambda s: [radius**2 - s @ s, slack - normal @ s]}
    best = minimize(lambda s: curvatures @ s**2 / 2 - slope @ s, np.zeros(3), constraints=limits)
    assert step[0] == pytest.approx(best.x, abs=0.01)


def test_a_step_stops_in_a_corner():
    step = trust_steps(np.ones((1, 3)), np.ones(3), np.array([9.0]), np.eye(3), np.full(3, 0.1))
    assert step[0] == pytest.approx([0.1] * 3)
