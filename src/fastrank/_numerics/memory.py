"""Arrays laid out for the vector loops."""

import math

import numpy as np

from fastrank._types import Floats

LANES = 8


def padded(length: int) -> int:
    """Round a length up to a whole number of vectors."""
    return -(-length // LANES) * LANES


def aligned(*shape: int) -> Floats:
    """Return zeros that start on a cache line."""
    size = math.prod(shape)
    buffer = np.zeros(size + LANES)
    start = -buffer.__array_interface__["data"][0] // 8 % LANES
    return buffer[start : start + size].reshape(shape)
