"""CMA-ES with a growing population, which averages over what no rule can fit.

The update and its rates are the standard ones, as in Hansen, "The CMA Evolution Strategy: A
Tutorial", without negative weights.
"""

import math

import numpy as np

from fastrank._types import Floats

FIRST_STEP = 0.25  # An eighth of the box's width.
FIRST_SIZE = 2.0  # Times the usual population, whose work the local search has done already.
MAX_POPULATION = 1024
LAST_STEP = 1e-3  # A run that is this narrow without having led has found a lesser basin.
PATIENCE = 15  # Generations without a better median, besides one per dimension.


class Evolution:
    """One run of CMA-ES, which takes its points back in any order.

    Parameters
    ----------
    mean : ndarray
        Where to start, in unit coordinates.
    restarts : int
        The number of earlier runs. Each doubles the population.
    """

    def __init__(self, mean: Floats, restarts: int) -> None:
        d = len(mean)
        usual = 4 + int(3 * math.log(d))
        self._size = int(min(usual * FIRST_SIZE * 2 ** min(restarts, 10), MAX_POPULATION))
        weights = math.log((self._size + 1) / 2) - np.log(np.arange(1, self._size // 2 + 1))
        self._weights = weights / weights.sum()
        self._mean, self._step = mean, FIRST_STEP
        self._covariance, self._root, self._inverse_root = np.eye(d), np.eye(d), np.eye(d)
        self._step_path, self._shape_path = np.zeros(d), np.zeros(d)
        self._units: list[Floats] = []
        self._scores: list[float] = []
        self._record, self._idle = -math.inf, 0
        self._narrowest = LAST_STEP
        self.exhausted = False

    def propose(self, rng: np.random.Generator, n: int) -> Floats:
        """Draw ``n`` points, which may lie outside the domain."""
        return self._mean + self._step * rng.standard_normal((n, len(self._mean))) @ self._root

    def observe(self, unit: Floats, score: float, leads: bool) -> None:
        """Take a point back; ``leads`` says that it is the best of the whole search."""
        self._units.append(unit)
        self._scores.append(score)
        if leads:
            self._narrowest = min(self._narrowest, 0.03 * self._width())
        if len(self._units) < self._size:
            return
        scores = np.array(self._scores)
        order = np.argsort(scores)[::-1]
        self._adapt(np.array(self._units)[order[: len(self._weights)]])
        self._units, self._scores = [], []
        median = scores[order[self._size // 2]]
        self._idle = 0 if median > self._record else self._idle + 1
        self._record = max(self._record, median)
        stalled = self._idle > PATIENCE + len(unit)
        self.exhausted = stalled or self._width() < max(self._narrowest, 1e-13)

    def _width(self) -> float:
        return self._step * math.sqrt(self._covariance.diagonal().max())

    def _adapt(self, parents: Floats) -> None:
        d, weights = len(self._mean), self._weights
        mass = 1 / (weights @ weights)
        step_rate, path_rate = (mass + 2) / (d + mass + 5), (4 + mass / d) / (d + 4 + 2 * mass / d)
        one_rate = 2 / ((d + 1.3) ** 2 + mass)
        many_rate = min(1 - one_rate, 2 * (mass - 1.75 + 1 / mass) / ((d + 2) ** 2 + mass))
        damping = 1 + step_rate + 2 * max(0, math.sqrt((mass - 1) / (d + 1)) - 1)

        steps = (parents - self._mean) / self._step
        # Rounded, clipped or late points can be far less likely than any true draw.
        lengths = np.linalg.norm(steps @ self._inverse_root, axis=1, keepdims=True)
        steps /= np.maximum(lengths / (math.sqrt(d) + 2), 1)
        move = weights @ steps
        self._mean = self._mean + self._step * move
        self._step_path *= 1 - step_rate
        self._step_path += math.sqrt(step_rate * (2 - step_rate) * mass) * move @ self._inverse_root
        self._shape_path *= 1 - path_rate
        self._shape_path += math.sqrt(path_rate * (2 - path_rate) * mass) * move
        self._covariance *= 1 - one_rate - many_rate
        self._covariance += one_rate * np.outer(self._shape_path, self._shape_path)
        self._covariance += many_rate * (steps.T * weights) @ steps
        excess = np.linalg.norm(self._step_path) / math.sqrt(d - 0.5 + 1 / (8 * d)) - 1
        self._step *= math.exp(min(step_rate / damping * excess, 1))

        values, vectors = np.linalg.eigh(self._covariance)
        roots = np.sqrt(np.maximum(values, 1e-14 * values[-1] + 1e-100))
        self._root = (vectors * roots) @ vectors.T
        self._inverse_root = (vectors / roots) @ vectors.T
