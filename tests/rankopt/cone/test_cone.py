import copy
import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import nnls

from fastrank._rankopt.cone import cone as cone_module
from fastrank._rankopt.cone.cone import Cone, Unresolved
from fastrank._rankopt.cone.highs import ConeModel, widest_rule
from fastrank._rankopt.cone.region import CascadeRegion


def pointed(rng, count, size):
    columns = rng.normal(size=(count, size))
    columns[:, 0] = np.abs(columns[:, 0]) + 0.3
    return columns


def outside(cone, targets):
    return CascadeRegion(np.zeros((1, targets.shape[1])), [cone]).check(targets)


def truly_outside(columns, targets):
    return np.array([nnls(columns.T, target)[1] > 1e-9 for target in targets])


def mixtures(rng, columns, count):
    """Targets on both sides of the boundary."""
    return rng.exponential(size=(count, len(columns))) ** 2 @ columns - 3 * columns[0]


@pytest.mark.parametrize("size", [1, 2, 7, 8, 9, 17, 33, 50])
def test_the_pivots_alone_decide_a_well_conditioned_cone(size):
    rng = np.random.default_rng(size)
    columns = pointed(rng, 2 * size, size)
    cone, counts, answers = Cone(np.eye(size)), Counter(), set()
    for stop in range(1, len(columns) + 1, 1 + size // 4):
        cone.add(columns[len(cone) : stop])
        targets = (
            mixtures(rng, columns[:stop], 40) - rng.integers(0, 2, (40, 1)) * columns[1] * size
        )
        expected = truly_outside(columns[:stop], targets)
        assert (outside(cone, targets) == expected).all()
        answers |= set(expected)
    cone.drain(counts)
    assert answers == {True, False}
    assert counts["settled_by_highs"] == 0


def test_a_stored_witness_does_not_outlive_a_column_that_contradicts_it():
    cone = Cone(np.eye(3))
    cone.add(np.eye(3))
    target = np.array([[1.0, 1.0, -0.5]])
    assert outside(cone, target)[0]
    cone.add(np.array([[1.0, 1.0, -1.0]]))
    assert not outside(cone, target)[0]


@pytest.mark.parametrize("reference", [False, True])
def test_the_boundary_is_resolved_to_the_stated_tolerance(reference):
    cone = Cone(np.eye(2), reference)
    cone.add(np.eye(2))
    targets = np.array([[1, 1e-8], [1, 0], [1, -1e-12], [1, -1e-8]])
    assert outside(cone, targets).tolist() == [False, False, False, True]


def test_a_drifted_inverse_cannot_change_an_answer():
    rng = np.random.default_rng(0)
    columns = pointed(rng, 30, 6)
    cone = Cone(np.eye(6))
    cone.add(columns)
    for target in mixtures(rng, columns, 200) - 20 * columns[1]:
        inverse = cone.simplex.__reduce__()[2][1][: 6 * 8].reshape(6, 8)
        inverse[:, :6] += 0.3 * rng.normal(size=(6, 6))
        assert outside(cone, target[None]) == truly_outside(columns, target[None])


def test_pruning_keeps_exactly_the_extreme_rays():
    rng = np.random.default_rng(1)
    columns = pointed(rng, 80, 4)
    cone = Cone(np.eye(4))
    cone.add(columns)
    targets = pointed(rng, 300, 4)
    before = outside(cone, targets)
    kept = cone.prune()
    extreme = [i for i in range(80) if truly_outside(np.delete(columns, i, 0), columns[[i]])[0]]
    assert sorted(kept) == extreme
    lengths = np.linalg.norm(columns[kept], axis=1, keepdims=True)
    np.testing.assert_allclose(cone.simplex.matrix(), columns[kept] / lengths)
    assert (outside(copy.deepcopy(cone), targets) == before).all()


def test_grow_skips_implied_columns_and_lets_highs_confirm_a_contradiction():
    cone, counts = Cone(np.eye(2)), Counter()
    assert cone.grow(np.array([[1.0, 0], [0, 1], [1, 1], [-1, -2], [1, -1]]), True) == ([0, 1], 3)
    cone.drain(counts)
    assert counts["degree_checks_by_highs"] == 1


def nearly_flat():
    """A cone, and a target inside it that takes weights near 1e9."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 2)))[0]
    cone = Cone(np.eye(2))
    cone.add(np.array([[1, 2e-9], [-1, 2e-9]]) @ turn)
    return cone, np.array([[0.3, 1.0]]) @ turn


def test_doubts_go_to_highs_and_its_failure_rejects_nothing(monkeypatch):
    class Failing(ConeModel):
        def contains(self, target):
            return None

    monkeypatch.setattr(cone_module, "ConeModel", Failing)
    cone, target = nearly_flat()
    counts = Counter()
    assert outside(cone, target)[0]
    cone.drain(counts)
    assert counts["settled_by_highs"] == counts["highs_failures"] == 1


def test_a_sampler_is_told_when_doubts_pile_up_but_a_fork_goes_on():
    cone, target = nearly_flat()
    targets = np.repeat(target, 10, axis=0)
    assert len(outside(cone.fork(), targets)) == 10
    with pytest.raises(Unresolved):
        outside(cone, targets)


def test_widest_rule_maximises_the_least_gain():
    gains = np.array([[1.0, 0], [0, 2], [1, 1]])
    np.testing.assert_allclose(widest_rule(gains, np.array([1.0, 1])), [2 / 3, 1 / 3])


@pytest.mark.parametrize("instructions", ["scalar", "baseline"])
def test_narrower_instruction_sets_give_the_same_answers(instructions):
    script = """
import numpy as np, fastrank
from fastrank._rankopt.cone.simplex import INSTRUCTIONS
X = np.random.default_rng(0).uniform(-1, 1, (3100, 3))
opt = fastrank.RankOpt([(-1, 1)] * 3, 4)
opt.tell(X[:100], ((X[:100] ** 2 - 0.3) ** 2).sum(axis=1))
answer = np.flatnonzero(opt.accepts(X[100:])).tolist()
"""
    here = {}
    exec(script, here)
    output = subprocess.check_output(
        [sys.executable, "-c", script + "print(INSTRUCTIONS, answer)"],
        env={**os.environ, "FASTRANK_SIMD": instructions},
        text=True,
    )
    assert here["answer"]
    assert output.strip() in {f"{name} {here['answer']}" for name in ("scalar", instructions)}
