import numpy as np

import fastrank
from fastrank._rankopt.sampling.plateau import leave_plateau

SQUARE = [(-1, 1)] * 2


def half_flat(x):
    """A disc of 4 % of the square beats the plateau."""
    return 0.05 if x[0] < 0 else (x[0] - 0.6) ** 2 + (x[1] - 0.5) ** 2


def test_a_better_place_beside_a_plateau_is_found():
    runs = [
        fastrank.minimize(half_flat, SQUARE, 40, "adarankopt", seed, target=0.049)
        for seed in range(40)
    ]
    assert sum(run.fun < 0.05 for run in runs) >= 39  # Random search expects 32.
    assert any("plateau" in run.origins for run in runs)


def test_a_staircase_is_still_descended():
    def stairs(x):
        return np.floor(20 * np.linalg.norm(x - 0.3))

    for seed in range(5):
        assert fastrank.minimize(stairs, [(-1, 1)] * 3, 150, "adarankopt", seed, target=0).fun == 0


def test_without_a_tie_between_different_best_points_no_random_number_is_used():
    opt = fastrank.AdaRankOpt(SQUARE)
    opt.tell([[0, 0], [0, 0], [1, 0], [0, 1], [1, 1], [-1, 1]], [0, 0, 1, 1, np.nan, np.nan])
    assert leave_plateau(opt._space, opt._history, None) is None
