"""Turn what an objective returns into a float."""

import math
import sys
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

_NUMBERS = (float, int, Real, Decimal)  # The first two are the quickest to check.


def as_value(value: Any) -> float:
    """Return one real number as a float; an integer too large for one saturates."""
    if isinstance(value, _NUMBERS):
        try:
            return float(value)
        except OverflowError:
            return -sys.float_info.max if value < 0 else sys.float_info.max
    if np.ma.is_masked(value) and np.size(value) == 1:  # It would pass for the number beneath.
        return math.nan
    try:
        array = np.asarray(value)
    except ValueError:  # A ragged sequence.
        array = np.empty(len(value), dtype=object)
    if array.size == 1 and isinstance(array.item(), _NUMBERS):
        return as_value(array.item())
    error = TypeError if array.size == 1 else ValueError
    raise error(
        f"an objective value must be one real number, not {type(value).__name__} "
        f"with shape {array.shape} and dtype {array.dtype}"
    )
