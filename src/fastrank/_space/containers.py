"""Tell the containers that iterate over their values, in order, from those that do not."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np


def is_table(value: Any) -> bool:
    """Return whether it is a data frame, which iterates over its columns or their labels."""
    return hasattr(value, "columns") and len(getattr(value, "shape", ())) == 2


def is_series(value: Any) -> bool:
    """Return whether it is a vector with labels, such as a row of a data frame."""
    return hasattr(value, "keys") and getattr(value, "ndim", None) == 1


def is_sequence(value: Any) -> bool:
    """Return whether iterating over it gives its values, in an order that the user chose."""
    return np.iterable(value) and not (
        isinstance(value, str | bytes | Set | Mapping) or is_table(value)
    )
