"""The bases that rejected earlier candidates, filed by where those candidates lay."""

import numpy as np

from fastrank._rankopt.cone.region import ConeRegion
from fastrank._types import Floats

MAX_SIZE = 40  # With more features a basis rarely serves twice.
_WAYS = 4
_CELLS = 128


class Certificates:
    """A grid over the unit box with a few certificates per cell.

    The cone only grows, so they hold for as long as ``region`` keeps its features.
    """

    def __init__(self, region: ConeRegion, dim: int) -> None:
        self.region = region
        self._axes = min(dim, _CELLS.bit_length() - 1)
        self._side = int(_CELLS ** (1 / self._axes) + 1e-9)
        cells, size = self._side**self._axes, region.features.size
        self._bases = np.zeros((cells, _WAYS, size, size))
        self._stored = np.zeros(cells, dtype=np.intc)

    def first(self, units: Floats, inputs: Floats) -> tuple[int, int]:
        """Return the first candidate in the region, or -1, and how many before it were screened."""
        from fastrank._rankopt.cone.screen import locate, screen

        cells, survivors = np.empty((2, len(units)), dtype=np.intc)
        locate(units, self._axes, self._side, cells)
        count = screen(self.region.features(inputs), cells, self._bases, self._stored, survivors)
        survivors = survivors[:count]
        found = self.region.first_and_certify(
            inputs[survivors], cells[survivors], self._bases, self._stored
        )
        if found < 0:
            return -1, len(units) - count
        return int(survivors[found]), int(survivors[found]) - found
