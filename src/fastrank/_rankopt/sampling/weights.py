"""The Gaussian approximation to the consistent rules of an explicit feature map."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from fastrank._numerics.ep import update_sites
from fastrank._rankopt.cone.whitening import unit_rows
from fastrank._types import Floats

COLD_SITE = 1e-3  # A new constraint starts with almost no say.


class Weights(NamedTuple):
    """A Gaussian over rules ``w``, with the precision matrix ``factor @ factor.T``."""

    mean: Floats
    factor: Floats
    sites: Floats

    def draw(self, rng: np.random.Generator, spread: float = 1.0) -> Floats:
        """Draw a rule, with its deviation from the mean multiplied by ``spread``."""
        noise = spread * rng.standard_normal(len(self.mean))
        return self.mean + solve_triangular(self.factor, noise, lower=True, trans="T")


def weigh_linear(
    differences: Floats, sites: Floats | None = None, sweeps: int = 4, tolerance: float = 0.02
) -> Weights:
    """Approximate ``w ~ N(0, I)`` given ``differences @ w > 0`` by expectation propagation.

    Parameters
    ----------
    differences : ndarray of shape (n, m)
        The features of a better point minus those of a worse one, at any scale.
    sites : ndarray of shape (n, 2), optional
        Rows of an earlier result's ``sites`` to start from; ``COLD_SITE`` for a new constraint.
    sweeps : int
        The most updates. A cold start needs about 15.
    tolerance : float
        Stop once the marginals are off by less than this many deviations on average.
    """
    n, m = differences.shape
    rows = unit_rows(differences)
    state = np.full((2, n), COLD_SITE) if sites is None else np.array(sites.T, order="C")
    settled = False
    for sweep in range(sweeps + 1):
        scaled = rows * np.sqrt(state[0])[:, None]
        precision = scaled.T @ scaled
        # The ridge grows with the sites, so that contradictory rows cannot break the factor.
        precision.flat[:: m + 1] += 1 + 1e-14 * np.trace(precision)
        factor = cholesky(precision, lower=True, check_finite=False)
        whitened_mean = solve_triangular(factor, state[1] @ rows, lower=True, check_finite=False)
        if settled or sweep == sweeps:
            break
        whitened = solve_triangular(factor, rows.T, lower=True, check_finite=False)
        variances = np.einsum("ij,ij->j", whitened, whitened)
        settled = update_sites(whitened_mean @ whitened, variances, state) < tolerance
    mean = solve_triangular(factor, whitened_mean, lower=True, trans="T", check_finite=False)
    return Weights(mean, factor, state.T)
