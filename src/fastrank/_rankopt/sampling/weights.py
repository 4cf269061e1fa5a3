"""The Gaussian approximation to the consistent rules of an explicit feature map."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger, dsyrk, dtrmm, dtrmv
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.special import erfcx

from fastrank._numerics.ep import update_sites
from fastrank._rankopt.cone.whitening import unit_rows
from fastrank._types import Floats

COLD_SITE = 1e-3  # A new constraint starts with almost no say.
_SURPRISE = 4.0  # A constraint that the mean breaks by more deviations counts as broken by these.


class Weights(NamedTuple):
    """A Gaussian over rules ``w``, with the covariance ``root @ root.T``."""

    mean: Floats
    root: Floats

    def draw(self, rng: np.random.Generator, spread: float = 1.0) -> Floats:
        """Draw a rule, with its deviation from the mean multiplied by ``spread``."""
        return self.mean + self.root @ (spread * rng.standard_normal(len(self.mean)))

    def given(self, difference: Floats) -> tuple["Weights", tuple[float, float]]:
        """Match the moments given ``difference @ w > 0``; return them and the constraint's site.

        This changes ``root`` by rank one, in place. The other sites stay as they are.
        """
        row = unit_rows(difference[None])[0]
        whitened, mean = row @ self.root, float(row @ self.mean)
        deviation = math.sqrt(whitened @ whitened)
        if deviation < 1e-100:
            return self, (COLD_SITE, COLD_SITE)
        z = max(mean / deviation, -_SURPRISE)
        rise = math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))
        loss = rise * (rise + z)  # The share of the variance along the row that goes.
        whitened /= deviation
        along = self.root @ whitened
        root = dger(math.sqrt(1 - loss) - 1, along, whitened, a=self.root, overwrite_a=1)
        precision = 1 / (deviation**2 * (1 - loss))
        site = precision * loss, precision * (loss * mean + rise * deviation)
        return Weights(self.mean + rise * along, root), site


def weigh_linear(
    differences: Floats, sites: Floats | None = None, sweeps: int = 4, tolerance: float = 0.02
) -> tuple[Weights, Floats]:
    """Approximate ``w ~ N(0, I)`` given ``differences @ w > 0`` by expectation propagation.

    Returns the Gaussian and its sites.

    Parameters
    ----------
    differences : ndarray of shape (n, m)
        The features of a better point minus those of a worse one, at any scale.
    sites : ndarray of shape (n, 2), optional
        Rows of earlier sites to start from; ``COLD_SITE`` for a new constraint.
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
        precision = dsyrk(1.0, (rows * np.sqrt(state[0])[:, None]).T)
        # The ridge grows with the sites, so that contradictory rows cannot break the factor.
        precision.flat[:: m + 1] += 1 + 1e-14 * np.trace(precision)
        root = dtrtri(dpotrf(precision, clean=0, overwrite_a=1)[0], overwrite_c=1)[0]
        whitened_mean = dtrmv(root, state[1] @ rows, trans=1)
        if settled or sweep == sweeps:
            break
        whitened = dtrmm(1.0, root, rows.T, trans_a=1)
        variances = np.einsum("ij,ij->j", whitened, whitened)
        settled = update_sites(whitened_mean @ whitened, variances, state) < tolerance
    return Weights(dtrmv(root, whitened_mean), root), state.T
