"""Read the ``constraints`` argument as one system ``lower <= matrix @ x <= upper``."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastrank._types import Bools, Floats

MAX_ROWS = 5000
MAX_ENTRIES = 5_000_000


class Linear(NamedTuple):
    """Linear constraints, with the field names of SciPy's ``LinearConstraint``."""

    A: Floats
    lb: Floats
    ub: Floats

    def violations(self, points: Floats, errors: Floats) -> Bools:
        """Return the rows that each point breaks by more than ``errors`` in its entries explain."""
        values, allowed = points @ self.A.T, np.abs(self.A) @ errors
        return (values < self.lb - allowed) | (values > self.ub + allowed)

    def describe(self) -> dict[str, Any]:
        """Return a JSON form, in which an absent limit is None."""
        lb, ub = ([None if math.isinf(v) else v for v in side.tolist()] for side in self[1:])
        return {"A": self.A.tolist(), "lb": lb, "ub": ub}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "Linear":
        """Invert `describe`."""
        return cls(
            np.array(description["A"], dtype=float),
            np.array([-math.inf if v is None else v for v in description["lb"]]),
            np.array([math.inf if v is None else v for v in description["ub"]]),
        )


def read_constraints(constraints: Any, size: int) -> Linear | None:
    """Stack one ``LinearConstraint`` or several; return None if there is no row."""
    if constraints is None:
        return None
    many = isinstance(constraints, list | tuple) and not isinstance(constraints, Linear)
    parts, rows = [], 0
    for i, constraint in enumerate(constraints if many else [constraints]):
        label = f"constraints[{i}]" if many else "constraints"
        if not all(hasattr(constraint, field) for field in Linear._fields):
            raise TypeError(
                f"{label} must be a scipy.optimize.LinearConstraint, not "
                f"{type(constraint).__name__}: only linear constraints are supported"
            )
        shape = (1, *np.shape(constraint.A))[-2:]
        if shape[-1] != size or np.ndim(constraint.A) not in (1, 2):
            raise ValueError(
                f"{label}.A must have one column for each of the {size} variables, "
                f"not shape {np.shape(constraint.A)}"
            )
        rows += shape[0]
        if rows > MAX_ROWS or rows * size > MAX_ENTRIES:
            raise ValueError(
                f"constraints may have at most {MAX_ROWS:,} rows and {MAX_ENTRIES:,} entries"
            )
        parts.append(_read_one(label, constraint))
    return Linear(*map(np.concatenate, zip(*parts, strict=True))) if rows else None


def _read_one(label: str, constraint: Any) -> Linear:
    dense = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
    matrix = np.array(dense, dtype=float, ndmin=2)
    try:
        lower, upper = (
            np.broadcast_to(np.asarray(side, dtype=float), len(matrix))
            for side in (constraint.lb, constraint.ub)
        )
    except ValueError:
        raise ValueError(f"{label} needs one lb and one ub for each row of A") from None
    faults = {
        "a coefficient that is not finite": ~np.isfinite(matrix).all(axis=1),
        "a NaN limit": np.isnan(lower) | np.isnan(upper),
        "limits that leave the feasible set empty": (
            (lower > upper) | np.isposinf(lower) | np.isneginf(upper)
        ),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise ValueError(f"row {rows.argmax()} of {label} has {fault}")
    return Linear(matrix, lower, upper)
