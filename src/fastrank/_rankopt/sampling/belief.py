"""What the order of the best points says about the rules, kept up to date at a bounded cost."""

from collections.abc import Callable

import numpy as np

from fastrank._core.history import History
from fastrank._numerics.pairs import ordered_pairs
from fastrank._rankopt.sampling.weights import COLD_SITE, Weights, weigh_linear
from fastrank._rankopt.structures.order import leaders
from fastrank._types import Floats, Ints

FeatureFunction = Callable[[Floats], Floats]  # Of unit coordinates.

_POINTS_PER_FEATURE = 4
_WORK = 2e6  # The multiply-adds of a sweep that one evaluation pays for.
_STALEST = 0.12  # The most evaluations between two fits, as a share of the points fitted.
_WARM_SWEEPS, _COLD_SWEEPS = 2, 15


class Belief:
    """A Gaussian over the rules with ``size`` parameters that order the best points.

    A small model is fitted afresh after each evaluation. A large one takes in new comparisons one
    by one, until they have paid for a fit.

    Attributes
    ----------
    weights : Weights or None
        None while the data order nothing.
    features : callable
        What the weights multiply.
    window : ndarray of int
        The best points, best first.
    """

    features: FeatureFunction

    def __init__(self, size: int) -> None:
        self.weights: Weights | None = None
        self.window: Ints = np.zeros(0, dtype=np.intp)
        self._size = size
        self._sites: dict[tuple[int, int], tuple[float, float]] = {}
        self._seen = self._due = 0

    def catch_up(self, history: History, frame: Callable[[Floats], FeatureFunction]) -> None:
        """Take in new evaluations. ``frame`` returns features that suit some points, best first."""
        n = len(history)
        if n == self._seen:
            return
        self.window = leaders(history.scores, _POINTS_PER_FEATURE * self._size)
        rising = self.window[::-1]
        upper, lower = (rising[side] for side in ordered_pairs(history.scores[rising]))
        due, self._due = self._due, 0  # After an interrupt, the next call fits afresh.
        if not len(upper):
            self.weights = None
        elif self.weights is None or n >= due:
            features = frame(history.units[self.window])
            self.weights = None
            self.features, self.weights = features, self._fit(history, features, upper, lower)
            work = (len(upper) + self._size / 3) * self._size**2
            due = n + int(min(work / _WORK, _STALEST * len(rising)))
        else:
            new = np.maximum(upper, lower) >= self._seen
            for pair in zip(upper[new].tolist(), lower[new].tolist(), strict=True):
                better, worse = self.features(history.units[list(pair)])
                self.weights, self._sites[pair] = self.weights.given(better - worse)
        self._seen, self._due = n, due

    def _fit(
        self, history: History, features: FeatureFunction, upper: Ints, lower: Ints
    ) -> Weights:
        pairs = list(zip(upper.tolist(), lower.tolist(), strict=True))
        sites = np.array([self._sites.get(pair, (COLD_SITE, COLD_SITE)) for pair in pairs])
        cold = sum(pair not in self._sites for pair in pairs) > len(pairs) // 4
        points, places = np.unique([upper, lower], return_inverse=True)
        values, places = features(history.units[points]), places.reshape(2, -1)
        weights, sites = weigh_linear(
            values[places[0]] - values[places[1]], sites, _COLD_SWEEPS if cold else _WARM_SWEEPS
        )
        self._sites = dict(zip(pairs, map(tuple, sites.tolist()), strict=True))
        return weights
