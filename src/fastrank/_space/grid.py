"""Evenly spaced values, held as exact fractions so that each is the float a user would write."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

_EXACT = 2**53
_DIGITS = 15  # A decimal with no more digits survives the trip through a float.
_LARGEST_DENOMINATOR = 10_000


class Grid(NamedTuple):
    """The floats nearest to ``(first + k * stride) / denominator * 10**exponent``, ``k < size``.

    At most one of ``denominator`` and ``exponent`` is in use.
    """

    first: int
    stride: int
    size: int
    denominator: float = 1.0
    exponent: int = 0

    @property
    def last(self) -> float:
        """The greatest value."""
        numerator = self.first + (self.size - 1) * self.stride
        return float(f"{numerator}e{self.exponent}") / self.denominator

    @property
    def step(self) -> float:
        """The distance between neighbours."""
        return float(f"{self.stride}e{self.exponent}") / self.denominator


def make_grid(low: float, high: float, step: float) -> Grid:
    """Return the grid from ``low`` to ``high``, which may fall short of a value by rounding."""
    start, stride = _intended(low), _intended(step)
    rounding = min(4 * Fraction(math.ulp(max(-low, high))), stride / 4)
    size = max((Fraction(high) + rounding - start) // stride, 0) + 1
    reach = max(-start, start + (size - 1) * stride, stride)
    denominator = math.lcm(start.denominator, stride.denominator)
    if max(reach, Fraction(1)) * denominator <= _EXACT:
        return Grid(int(start * denominator), int(stride * denominator), size, float(denominator))
    # Keep the 18 leading digits, which fit in 64 bits, less their trailing zeros.
    exponent = (Decimal(reach.numerator) / reach.denominator).adjusted() - 17
    unit = Fraction(10) ** exponent
    first, gap = round(start / unit), round(stride / unit)
    while first % 10 == 0 and gap % 10 == 0:
        first, gap, exponent = first // 10, gap // 10, exponent + 1
    return Grid(first, gap, size, exponent=exponent)


def _intended(value: float) -> Fraction:
    """Return the short decimal or the simple fraction, such as 1/3, that rounds to a float."""
    written = Decimal(repr(value))
    if len(written.normalize().as_tuple().digits) > _DIGITS:
        simple = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
        if abs(float(simple) - value) <= math.ulp(value):  # Also reads 0.1 * 3 as 0.3.
            return simple
    return Fraction(written)
