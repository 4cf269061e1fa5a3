import numpy as np

from fastrank._auto.evolution import Evolution


def evolve(function, budget, leads):
    rng, evolution, best = np.random.default_rng(0), Evolution(np.full(4, 0.5), 0), np.inf
    for _ in range(budget):
        unit = evolution.propose(rng, 1)[0]
        value = function(unit)
        evolution.observe(unit, -value, leads and value < best)
        best = min(best, value)
        if evolution.exhausted:
            break
    return best, evolution.exhausted


def ellipsoid(x):
    return np.geomspace(1, 1e4, 4) @ np.cumsum(x) ** 2


def test_it_solves_a_skewed_ellipsoid_while_it_leads():
    assert evolve(ellipsoid, 2500, leads=True)[0] < 1e-12


def test_it_ends_early_in_a_lesser_basin():
    best, exhausted = evolve(ellipsoid, 2500, leads=False)
    assert exhausted
    assert 1e-10 < best < 1e-2


def test_it_ends_on_a_plateau():
    assert evolve(lambda x: 1.0, 500, leads=False)[1]
