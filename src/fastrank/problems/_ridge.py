"""Tuning a Gaussian kernel ridge regression by cross-validation."""

from typing import Any

import numpy as np

from fastrank._types import Floats, public
from fastrank.problems._problem import Problem

FOLDS = 10
MAX_ROWS = 5000  # An evaluation holds three square matrices of this order: 600 MB.
MAX_TARGET = 1e150  # Squared errors must stay finite.


@public
def kernel_ridge(X: Any, y: Any) -> Problem:
    """Return the problem of tuning a Gaussian kernel ridge regression on a data set.

    A point is ``(log10 σ, log10 λ)`` in ``[-2, 4] × [-5, 5]``, and its value is minus the mean
    squared error of 10-fold cross-validation, with row ``i`` in fold ``i mod 10``. The features are
    standardised and the target is left as it is. The kernel is ``exp(-‖x - x'‖² / 2σ²)``, and the
    coefficients are ``(K + nλI)⁻¹ y`` for ``n`` training rows.

    Parameters
    ----------
    X : array_like of shape (rows, features)
        From 10 to 5000 rows of finite numbers. A constant column has no effect.
    y : array_like of shape (rows,)
        The target.

    Returns
    -------
    Problem
        Its ``maximum`` and ``mean`` are not known.
    """
    features, target = _finite("X", X, 2), _finite("y", y, 1)
    if len(features) != len(target):
        raise ValueError(f"X has {len(features)} rows but y has {len(target)}")
    if not FOLDS <= len(target) <= MAX_ROWS:
        raise ValueError(f"kernel_ridge takes {FOLDS} to {MAX_ROWS} rows, not {len(target)}")
    if np.abs(target).max() > MAX_TARGET:
        raise ValueError(f"y has values beyond ±{MAX_TARGET:g}; rescale it")
    score = _CrossValidation(_standardised(features), target.copy())
    score._fastrank_recipe = kernel_ridge, (features.copy(), target.copy())
    return Problem("kernel_ridge", score, ((-2.0, 4.0), (-5.0, 5.0)))


class _CrossValidation:
    """Minus the cross-validated error. A class, so that it pickles for worker processes."""

    _fastrank_recipe: tuple[Any, ...] = ()  # The call that a pickled problem repeats.

    def __init__(self, features: Floats, target: Floats) -> None:
        from scipy.spatial.distance import cdist

        self._squared_distances = cdist(features, features, "sqeuclidean")
        self._target = target

    def __call__(self, point: Floats) -> float:
        from scipy.linalg import cho_factor, cho_solve

        bandwidth, penalty = 10.0**point
        kernel = np.exp(self._squared_distances / (-2 * bandwidth**2))
        kernel[kernel < 1e-30] = 0.0  # Their products would be subnormal, which is slow.
        target = self._target
        folds = np.arange(len(target)) % FOLDS
        errors = np.empty_like(target)
        for fold in range(FOLDS):
            test, train = folds == fold, folds != fold
            system = kernel[np.ix_(train, train)]
            system[np.diag_indices_from(system)] += len(system) * penalty
            coefficients = cho_solve(cho_factor(system.T, overwrite_a=True), target[train])
            errors[test] = kernel[np.ix_(test, train)] @ coefficients - target[test]
        return -float(np.mean(errors**2))


def _finite(name: str, values: Any, ndim: int) -> Floats:
    if np.iscomplexobj(values):
        raise ValueError(f"{name} must hold real numbers, not complex ones")
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, not of shape {array.shape}")
    if not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(array))[0, 0]
        raise ValueError(f"{name} has a missing or infinite value in row {row}")
    return array


def _standardised(features: Floats) -> Floats:
    """Give the columns mean 0 and variance 1, and drop the constant ones."""
    varying = features[:, (features != features[0]).any(axis=0)]
    if varying.size == 0:
        raise ValueError("X has no column that varies")
    varying = varying / np.abs(varying).max(axis=0)  # So that no square overflows.
    return (varying - varying.mean(axis=0)) / varying.std(axis=0)
