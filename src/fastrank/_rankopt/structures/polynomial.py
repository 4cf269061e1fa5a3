"""Structures whose rules are polynomials in the inputs."""

import math
from collections import Counter
from functools import lru_cache, partial

import numpy as np

from fastrank._rankopt.cone.features import Features
from fastrank._rankopt.structures.base import MAX_FEATURES, Ranking, Standard, Structure
from fastrank._rankopt.structures.deferred import DeferredRanking
from fastrank._rankopt.structures.linear_ranking import LinearRanking
from fastrank._types import Floats, Ints


class Polynomial(Structure):
    """All polynomials up to the degree."""

    _cross_terms = True

    def _size(self, inputs: int, degree: int) -> int:
        return math.comb(inputs + degree, degree) - 1

    def _objection(self, inputs: int, degree: int) -> str:
        size = self._size(inputs, degree)
        if size <= MAX_FEATURES:
            return ""
        additive = f"structure='additive' ({inputs * degree:,} features), " * self._cross_terms
        return (
            f"degree {degree} in {inputs} dimensions has {size:,} features, and the limit is "
            f"{MAX_FEATURES:,}; use a lower degree, {additive}or method='auto'"
        )

    def _features(self, degree: int, center: Floats, scale: Floats) -> Features:
        return Features(*_terms(len(center), degree, self._cross_terms), degree, center, scale)

    def _ranking(
        self, inputs: int, degree: int, standard: Standard, counts: Counter[str]
    ) -> Ranking:
        kind = DeferredRanking if standard.deferred else LinearRanking
        return kind(partial(self._features, degree), inputs, standard, counts)


class Additive(Polynomial):
    """Sums of polynomials in one input each."""

    _cross_terms = False

    def _size(self, inputs: int, degree: int) -> int:
        return inputs * degree


@lru_cache(maxsize=64)
def _terms(inputs: int, degree: int, cross_terms: bool) -> tuple[Ints, Ints]:
    """List each term as an earlier one times a power of an input that the earlier one lacks."""
    terms = [(0, 0, 0, 0)]  # Parent, factor, first free input, total degree.
    for parent, (_, _, free, total) in enumerate(terms):  # The list grows as it is read.
        if parent == 0 or cross_terms:
            terms += [
                (parent, i * degree + power - 1, i + 1, total + power)
                for power in range(1, degree - total + 1)
                for i in range(free, inputs)
            ]
    parents, factors = np.array(terms, dtype=np.intc).T[:2]
    return parents.copy(), factors.copy()
