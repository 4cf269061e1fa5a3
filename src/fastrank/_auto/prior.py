"""The Gaussian prior over rules, and how it follows the evidence."""

from enum import IntEnum

import numpy as np

from fastrank._types import Floats


class Family(IntEnum):
    """The independent parts of a rule, as functions of the model's coordinates ``u``."""

    LINEAR = 0
    ROUND = 1  # |u|²
    AXIAL = 2  # The squares of the user's own coordinates.
    QUADRATIC = 3
    CUBIC = 4
    QUARTIC = 5
    SMOOTH = 6  # A Matérn 5/2 process.
    NOISE = 7
    MISFIT = 8  # Noise that grows like |u|², so that far points may be misordered.


# Per family: the mean and the deviation of a normal belief about its log variance.
Beliefs = dict[Family, tuple[float, float]]

RATE = 0.4  # All families move at once, and overshoot together at full steps.
LENGTH_SPREAD = 1.0  # The deviation of the belief about the mean log Matérn length,
AXIS_SPREAD = 0.7  # and about each axis's difference from it.
_MAX_VARIANCE_STEP = 1.0
_MAX_LENGTH_STEP = 0.3
_LENGTH_STIFFNESS = 3  # Roughly the evidence's curvature in a log length, per degree of freedom.


class Prior:
    """The variance of each family and the Matérn lengths.

    Each fit moves them one step towards the values under which the observed order is most
    probable. The data change little between fits, so no fit has to search for them.

    Parameters
    ----------
    beliefs : dict
    length : float
        The Matérn length to expect.
    lengths : int
        How many lengths to learn: one, or one per axis.
    """

    def __init__(self, beliefs: Beliefs, length: float, lengths: int) -> None:
        self._usual, spread = np.array([beliefs[family] for family in Family], dtype=float).T.copy()
        self._firmness = 2 / spread**2
        self._usual_length = np.log(length)
        self.log_variances = self._usual.copy()
        self.log_lengths = np.full(lengths, self._usual_length)

    def learn(self, fits: Floats, freedoms: Floats, length_slopes: Floats) -> None:
        """Take one step up the evidence.

        Parameters
        ----------
        fits : ndarray
            Per family, the squared size of its part of the mean rule, in prior deviations.
        freedoms : ndarray
            Per family, how many of its parameters the data determine. At the best variance this
            equals ``fits``, which gives MacKay's multiplicative update.
        length_slopes : ndarray
            Per axis, the slope of the log evidence in the log Matérn length.
        """
        pull = self._firmness * (self._usual - self.log_variances)
        up = fits + np.maximum(pull, 0) + self._firmness
        down = freedoms + np.maximum(-pull, 0) + self._firmness
        step = RATE * np.log(up / down)
        self.log_variances += step.clip(-_MAX_VARIANCE_STEP, _MAX_VARIANCE_STEP)
        self._learn_lengths(length_slopes, _LENGTH_STIFFNESS * freedoms[Family.SMOOTH])

    def _learn_lengths(self, slopes: Floats, stiffness: float) -> None:
        common = self.log_lengths.mean()
        slope = slopes.sum() + (self._usual_length - common) / LENGTH_SPREAD**2
        step = slope / (stiffness + 2 / LENGTH_SPREAD**2)
        if len(self.log_lengths) > 1:
            slopes = slopes - slopes.mean() - (self.log_lengths - common) / AXIS_SPREAD**2
            steps = slopes / (stiffness / len(slopes) + 2 / AXIS_SPREAD**2)
            self.log_lengths += steps.clip(-_MAX_LENGTH_STEP, _MAX_LENGTH_STEP)
        self.log_lengths += min(max(step, -_MAX_LENGTH_STEP), _MAX_LENGTH_STEP)
