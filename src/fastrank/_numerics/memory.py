"""Arrays laid out for the vector loops."""

import math
from ctypes import addressof, c_char

import numpy as np

from fastrank._types import Floats

_LANES = 4
_LINE = 8  # The entries of a cache line.


def padded(length: int) -> int:
    """Round a length up to a whole number of vectors."""
    return -(-length // _LANES) * _LANES


def aligned(*shape: int) -> Floats:
    """Return zeros that start on a cache line."""
    size = math.prod(shape)
    buffer = np.zeros(size + _LINE)
    start = -addressof(c_char.from_buffer(buffer.data)) // 8 % _LINE
    return buffer[start : start + size].reshape(shape)
