"""Fit after fit of the rules to a slowly changing set of points."""

import numpy as np

from fastrank._auto import covariance as rules
from fastrank._auto.posterior import Embedding, Frame, Posterior
from fastrank._auto.prior import Family, Prior
from fastrank._core.history import History
from fastrank._numerics import ep
from fastrank._numerics.pairs import ordered_pairs
from fastrank._types import Floats, Ints

SWEEPS = 6  # Warm sites need about two; the next fit finishes what a cold one leaves.
TOLERANCE = 0.15  # The mean error of the marginals, in deviations, at which EP stops.
_JITTER = 1e-11  # Relative noise that hides rounding in the covariances.


class Model:
    """What lasts from one fit to the next: the prior, and the sites from which EP starts."""

    def __init__(self, prior: Prior) -> None:
        self.prior = prior
        self._columns: dict[int, int] = {}  # From a comparison's worse point to its site.
        self._sites = np.ones((2, 0))

    def fit(self, history: History, window: Ints, reference: int, frame: Frame) -> Posterior | None:
        """Condition the prior on the order of some points, then adapt it for the next fit.

        Parameters
        ----------
        history : History
        window : ndarray
            Indices of the history, from worst to best.
        reference : int
            The one of them over which gains are measured.
        frame : Frame

        Returns
        -------
        Posterior or None
            None if all the points tie, or if rounding defeats the fit.
        """
        upper, lower = ordered_pairs(history.scores[window])
        if not len(upper):
            return None
        embedding = Embedding(frame, self.prior.log_lengths)
        points, variances = embedding(history.units[window]), np.exp(self.prior.log_variances)
        covariance = rules.covariance(points, points, variances)
        noise = variances[Family.NOISE] + variances[Family.MISFIT] * points[:, -2] ** 2
        covariance.flat[:: len(window) + 1] += noise + _JITTER * covariance.diagonal()

        keys = window[lower].tolist()
        sites = self._recall(keys)
        solution = ep.condition(covariance, upper, lower, sites, SWEEPS, TOLERANCE)
        if solution is None:
            self._columns = {}
            return None
        self._columns, self._sites = {key: i for i, key in enumerate(keys)}, sites
        position = int(np.argmax(window == reference))
        posterior = Posterior(embedding, points, variances, position, (upper, lower), solution)
        self.prior.learn(posterior.fits, posterior.freedoms, posterior.length_slopes.diagonal())
        return posterior

    def _recall(self, keys: list[int]) -> Floats:
        """Return the last sites; a new comparison borrows that of the next one up."""
        columns = np.array([self._columns.get(key, -1) for key in keys])
        known = np.flatnonzero(columns >= 0)
        if not len(known):
            return np.ones((2, len(keys)))
        nearest = known[np.minimum(known.searchsorted(np.arange(len(keys))), len(known) - 1)]
        return np.ascontiguousarray(self._sites[:, columns[nearest]])
