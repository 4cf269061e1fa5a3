"""The convex structure: the points better than any level form a few convex sets."""

from collections import Counter

from fastrank._rankopt.structures.base import Ranking, Standard, Structure
from fastrank._rankopt.structures.hulls import HullRanking
from fastrank._rankopt.structures.intervals import IntervalRanking


class Convex(Structure):
    """Level sets are unions of at most ``degree`` convex sets."""

    def _size(self, inputs: int, degree: int) -> int:
        return (inputs + 1) * degree

    def _objection(self, inputs: int, degree: int) -> str:
        if inputs <= 1 or degree == 1:
            return ""
        return (
            f"the convex structure supports any degree in one dimension and degree 1 in any "
            f"dimension, not degree {degree} in {inputs} dimensions"
        )

    def _ranking(
        self, inputs: int, degree: int, standard: Standard, counts: Counter[str]
    ) -> Ranking:
        if inputs == 1:
            return IntervalRanking(degree, standard)
        return HullRanking(inputs, standard, counts)
