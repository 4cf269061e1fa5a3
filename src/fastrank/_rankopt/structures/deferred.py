"""The ranking of a large structure, which builds its cone only if someone asks for the region."""

from collections import Counter

import numpy as np

from fastrank._rankopt.cone.highs import ConeModel
from fastrank._rankopt.cone.region import Region
from fastrank._rankopt.cone.whitening import unit_rows, whitening
from fastrank._rankopt.structures.base import Standard
from fastrank._rankopt.structures.linear_ranking import Framed, LinearRanking
from fastrank._rankopt.structures.order import Order
from fastrank._types import Floats

_POINTS_PER_FEATURE = 6  # Only the best points are checked.
_PARTNERS = 2  # Tied points that a point is checked against.
_NEWTON_STEPS = 60


class DeferredRanking:
    """A `Ranking` that looks for one consistent rule, and leaves it to HiGHS if it finds none."""

    def __init__(
        self, framed: Framed, inputs: int, standard: Standard, counts: Counter[str]
    ) -> None:
        self._framed, self._gap, self._counts = framed, standard.gap, counts
        self._confirm = standard.confirm
        self._full = LinearRanking(framed, inputs, standard, counts)
        self._size = framed(np.zeros(inputs), np.ones(inputs)).size
        self._points: list[int] = []
        self._backlog: list[int] = []
        self._data = np.zeros((0, inputs)), np.zeros(0)

    @property
    def region(self) -> Region:
        """The inputs that a consistent rule puts above the best point."""
        if self._backlog:
            self._full.update(*self._data, self._backlog)
            self._backlog = []
        return self._full.region

    def drain(self) -> None:
        """Bring the counts up to date."""
        self._full.drain()

    def update(self, inputs: Floats, scores: Floats, new: list[int]) -> bool:
        """Take in the rows ``new``, and return whether a consistent rule is left."""
        self._data = inputs, scores
        self._backlog += new
        points = sorted(self._points + new, key=scores.__getitem__)
        self._points = points = points[-_POINTS_PER_FEATURE * self._size - 2 * self._gap :]
        order = Order(self._gap, _PARTNERS)
        order.insert(scores, points)
        pairs = {(i, j) for i in points for j in order.above(scores[i])}
        pairs |= {(j, i) for i in points for j in order.below(scores[i])}
        if not pairs:
            return True
        spread = np.ptp(inputs[points[-2 * self._size :]], axis=0)
        features = self._framed(inputs[points[-1]].copy(), 1 / np.maximum(spread, 1e-12))
        columns = features.differences(inputs, np.array(sorted(pairs), dtype=np.intp))[:, 1:]
        columns = unit_rows(columns @ whitening(columns))
        margins = _margins(columns)
        if margins.min() > 0 or not self._confirm:
            return bool(margins.min() > 0)
        # The paper's test: do some convex weights on the columns sum to zero?
        suspects = columns[margins < 1]
        model = ConeModel(self._size)
        model.extend(np.column_stack([suspects, np.ones(len(suspects))]))
        self._counts["degree_checks_by_highs"] += 1
        return not model.contains(np.append(np.zeros(self._size - 1), 1.0))


def _margins(columns: Floats) -> Floats:
    """Return ``columns @ w`` for a ``w`` that makes it positive, if Newton's method finds one.

    It minimises the squared shortfall of each entry from 1.
    """
    from scipy.linalg import cho_factor, cho_solve

    margins = np.zeros(len(columns))
    lengths = 0.5 ** np.arange(12)[:, None]
    for _ in range(_NEWTON_STEPS):
        short = margins < 1
        active = columns[short]
        gram = active.T @ active
        gram.flat[:: len(gram) + 1] += 1e-12 * len(active)
        step = columns @ cho_solve(cho_factor(gram), (1 - margins[short]) @ active)
        losses = np.square(np.maximum(1 - margins - lengths * step, 0)).sum(axis=1)
        before = np.square(1 - margins[short]).sum()
        margins = margins + lengths[losses.argmin()] * step
        if margins.min() > 0 or losses.min() > (1 - 1e-9) * before:
            break
    return margins
