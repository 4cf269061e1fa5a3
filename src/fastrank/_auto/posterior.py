"""What the weighed rules say about points that are not yet evaluated."""

from typing import NamedTuple

import numpy as np

from fastrank._auto import covariance as rules
from fastrank._auto.prior import Family
from fastrank._numerics import ep
from fastrank._types import Floats, Ints

_DEGREES = np.array([1, 2, 2, 2, 3, 4])  # Of the polynomial families, in their order.


class Frame(NamedTuple):
    """The model's coordinates ``u = (unit - origin) @ axes``."""

    origin: Floats
    axes: Floats


class Curvature(NamedTuple):
    """Minus the Hessian of the mean rule, by source."""

    simple: Floats  # The round and axial families, which few points determine.
    cross: Floats  # The full quadratic family.
    smooth: Floats


class Embedding:
    """The map from unit coordinates to the rows that the compiled covariance takes."""

    def __init__(self, frame: Frame, log_lengths: Floats) -> None:
        self.frame = frame
        self.inverse_lengths = np.full(len(frame.origin), np.sqrt(5)) * np.exp(-log_lengths)
        self.axis_weights = (frame.axes**2).sum(axis=1)

    def __call__(self, units: Floats) -> Floats:
        offsets = np.ascontiguousarray(units - self.frame.origin)
        plain = offsets @ self.frame.axes
        return rules.embed(offsets, plain, self.axis_weights, self.inverse_lengths)


class Posterior:
    """A Gaussian over rules, given the order of some points. `Model.fit` makes it.

    Attributes
    ----------
    fits, freedoms : ndarray
        Per family; see `Prior.learn`.
    length_slopes : ndarray of shape (d, d)
        The slope of the log evidence in the logarithm of a matrix of Matérn lengths.
    """

    def __init__(
        self,
        embedding: Embedding,
        points: Floats,
        variances: Floats,
        reference: int,
        pairs: tuple[Ints, Ints],
        solution: tuple[Floats, Floats],
    ) -> None:
        self.frame, self.variances = embedding.frame, variances
        self._embed, self._points, self._reference = embedding, points, reference
        self._upper, self._lower = pairs
        self._pair_weights, self._root = solution
        self._with_reference = rules.covariance(points[reference, None], points, variances)[0]
        n = len(points)
        above, below = (np.bincount(side, self._pair_weights, n) for side in pairs)
        self._weights: Floats = np.subtract(above, below, dtype=float)

        work = ep.point_precision(self._root, *pairs, n)
        terms = rules.evidence_terms(points, self._weights, work)
        self.fits, self.freedoms = np.maximum(terms * variances, 0)
        smooth = self._blocks()[2]
        slopes = smooth.T @ (work @ smooth - work.sum(axis=1)[:, None] * smooth)
        self.length_slopes = 4 * variances[Family.SMOOTH] * slopes

    @property
    def degree(self) -> int:
        """The highest degree with a hundredth of the top variance and a determined parameter."""
        variances, freedoms = self.variances[: len(_DEGREES)], self.freedoms[: len(_DEGREES)]
        return int(_DEGREES[(variances > variances.max() / 100) & (freedoms > 1)].max(initial=1))

    def gains(self, units: Floats, pending: Floats) -> tuple[Floats, Floats]:
        """Return the means and variances of the rules' gains over the reference point.

        The ``pending`` points are taken to turn out as expected, so that little is left to gain
        near them.
        """
        k, variances = len(pending), self.variances
        points = self._embed(np.vstack([pending, units]) if k else units)
        cross = rules.covariance(points, self._points, variances) - self._with_reference
        pairs = cross.take(self._upper, axis=1) - cross.take(self._lower, axis=1)
        mean, explained = pairs @ self._pair_weights, pairs @ self._root
        shared, base = cross[:, self._reference], self._with_reference[self._reference]
        variance = rules.own_covariance(points, variances) - 2 * shared - base
        variance -= np.einsum("ij,ij->i", explained, explained)
        if not k:
            return mean, variance
        joint = rules.covariance(points[:k], points, variances) - shared - shared[:k, None] - base
        joint -= explained[:k] @ explained.T
        values, vectors = np.linalg.eigh(joint[:, :k])
        values = np.maximum(values, 0) + 1e-6 * abs(values[-1]) + variances[Family.NOISE]
        variance -= (1 / values) @ (vectors.T @ joint) ** 2
        return mean[k:] - max(mean[:k].max(), 0), variance[k:]

    def promise(self, units: Floats, pending: Floats, optimism: float) -> Floats:
        """Return the log expected improvement, with deviations multiplied by ``optimism``."""
        mean, variance = self.gains(units, pending)
        return rules.log_expected_gain(mean, optimism**2 * variance)

    def slope(self) -> tuple[Floats, Floats]:
        """Return the mean and covariance of the gradient at the origin, for one Matérn length."""
        r, bend = np.sqrt(self._points[:, -1]), self._bend()
        linear = self.variances[Family.LINEAR]
        cross = self._blocks()[0] * (linear + bend * (1 + r) * np.exp(-r))[:, None]
        pairs = (cross[self._upper] - cross[self._lower]).T
        explained = pairs @ self._root
        covariance = (linear + bend) * np.eye(len(pairs)) - explained @ explained.T
        return pairs @ self._pair_weights, covariance

    def curvature(self, inverse_axes: Floats) -> Curvature:
        """Return the curvature at the origin, for one Matérn length."""
        (plain, squares, smooth), weights = self._blocks(), self._weights
        twice, identity = 2 * self.variances, np.eye(len(inverse_axes))
        axial = twice[Family.AXIAL] * (weights @ squares) * self._embed.axis_weights
        simple = (inverse_axes * axial) @ inverse_axes.T
        simple += twice[Family.ROUND] * (weights @ self._points[:, -2]) * identity
        cross = twice[Family.QUADRATIC] * (plain.T * weights) @ plain
        r = np.sqrt(self._points[:, -1])
        decayed = self._bend() * weights * np.exp(-r)
        rest = (smooth.T * decayed) @ smooth - decayed @ (1 + r) * identity
        return Curvature(-simple, -cross, -rest)

    def _bend(self) -> float:
        """Return the prior variance of the Matérn part's slope."""
        return self.variances[Family.SMOOTH] * self._embed.inverse_lengths[0] ** 2 / 3

    def _blocks(self) -> tuple[Floats, Floats, Floats]:
        d = len(self.frame.origin)
        return self._points[:, :d], self._points[:, d : 2 * d], self._points[:, 2 * d : 3 * d]
