"""Direct checks for faults that other tests miss, or notice only by a side effect."""

from collections import Counter

import highspy
import numpy as np

import fastrank
from fastrank._rankopt.cone.cone import Cone
from fastrank._rankopt.cone.highs import ConeModel, widest_rule
from fastrank._rankopt.sampling.rejection import Rejection
from tests.rankopt.cone.test_cone import outside


def quadrant():
    cone = Cone(np.eye(2))
    cone.add(np.eye(2))
    return cone


def test_a_slight_drift_does_not_pull_a_near_miss_inside():
    cone = quadrant()
    assert not outside(cone, np.ones((1, 2)))[0]
    inverse = cone.simplex.__reduce__()[2][1]
    inverse[:2] += 2e-7  # Makes both weights of the next target positive.
    assert outside(cone, np.array([[1, -1e-7]]))[0]


def test_the_pivots_decide_a_near_miss_without_highs():
    cone, counts = quadrant(), Counter()
    assert outside(cone, np.array([[1, -1e-8]]))[0]
    cone.drain(counts)
    assert (counts["settled_by_pivots"], counts["settled_by_highs"]) == (1, 0)


def test_an_unfinished_solve_is_no_answer(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda solver: highspy.HighsStatus.kError)
    model = ConeModel(2)
    model.extend(np.eye(2))
    assert model.contains(np.array([-1.0, 0.0])) is None
    assert widest_rule(np.eye(2), np.ones(2)) is None


def test_certificates_do_not_outlive_their_region():
    counts = Counter()
    rng = np.random.default_rng(0)
    sampler = None
    for center in -0.5, 0.5:
        opt = fastrank.RankOpt([(-1, 1)] * 2, 2)
        X = center + rng.uniform(-0.2, 0.2, (30, 2))
        opt.tell(X, np.square(X - center).sum(axis=1))
        assert opt.degree == 2
        sampler = sampler or Rejection(opt._space.body, 1, counts)
        region, lift = opt._selection.ranking.region, opt._selection.rung.lift
        counts.clear()
        drawn = [sampler.draw(region, lift, rng, 100_000) for _ in range(20)]
        assert counts["settled_by_screen"] > 0
        assert opt.accepts(drawn).all()
