import numpy as np
import pytest

from fastrank._numerics.pairs import ordered_pairs


@pytest.mark.parametrize("seed", range(20))
def test_every_point_meets_both_neighbouring_groups_and_no_tie(seed):
    levels = np.array([-np.inf, 0, 1, 2, 5])
    scores = np.sort(np.random.default_rng(seed).choice(levels, 3 + seed))
    upper, lower = ordered_pairs(scores)
    groups = np.unique(scores, return_inverse=True)[1]
    assert (groups[upper] == groups[lower] + 1).all()
    assert set(upper) == set(np.flatnonzero(groups > 0))
    assert set(lower) == set(np.flatnonzero(groups < groups.max()))
    assert len(upper) < 2 * len(scores)


def test_distinct_scores_make_a_chain():
    upper, lower = ordered_pairs(np.arange(4.0))
    assert (upper.tolist(), lower.tolist()) == ([1, 2, 3], [0, 1, 2])


@pytest.mark.parametrize("scores", [[1.0], [2.0, 2.0, 2.0], [-np.inf, -np.inf]])
def test_equal_scores_make_no_comparison(scores):
    assert len(ordered_pairs(np.array(scores))[0]) == 0
