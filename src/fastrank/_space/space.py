"""The search space: the user's variables, and the unit coordinates that algorithms see.

A *row* is a float64 vector with one entry per variable, a Choice being its index. *Unit
coordinates* fill a convex body in ``[-1, 1]^dim``.
"""

import math
from collections.abc import Set
from typing import Any

import numpy as np

from fastrank._geometry.body import Body
from fastrank._space.axes import Axes
from fastrank._space.ball import Ball
from fastrank._space.bounds import read_bounds
from fastrank._space.choices import from_json, to_json
from fastrank._space.constraints import Linear, read_constraints
from fastrank._space.lattice import count_points, spiral
from fastrank._space.patch import Patch, ball_patch, relative_distance
from fastrank._space.points import as_dict, read_arrays, read_dicts
from fastrank._space.variables import Choice, Integer, Real, Variable, limits, width
from fastrank._types import Bools, Floats

_REDRAWS = 32
_TOLERANCE = 1e-11  # How far a told point may miss a constraint, relative to the size of its terms.


class Space:
    """A search space. Nothing that it returns depends on earlier calls.

    Attributes
    ----------
    variables : tuple of Real, Integer or Choice
    names : tuple of str, or None
    size : int
        The length of a row.
    dim : int
        The number of unit coordinates. Those of constrained variables come last.
    count : int or float
        The number of points; infinite if the space is continuous.
    discrete : ndarray of bool, shape (dim,)
        Whether each coordinate belongs to an Integer or a Choice.
    body : Body
        The space in unit coordinates.
    """

    def __init__(self, bounds: Any, constraints: Any = None) -> None:
        self.variables, self.names = read_bounds(bounds)
        self.size = len(self.variables)
        self._low, self._high = np.array([limits(v) for v in self.variables], dtype=float).T.copy()
        self._integers = np.flatnonzero([isinstance(v, Integer) for v in self.variables])
        self._ball = bounds if isinstance(bounds, Ball) else None
        self._linear = read_constraints(constraints, self.size)
        self._patches = self._make_patches()

        tied = {column for patch in self._patches for column in patch.columns.tolist()}
        self._free = np.array([i for i in range(self.size) if i not in tied], dtype=np.intp)
        free_variables = [self.variables[i] for i in self._free]
        self._axes = Axes(free_variables)
        self.body = Body(self._axes.dim, [patch.piece for patch in self._patches])
        self.dim = self.body.dim
        self.discrete = np.zeros(self.dim, dtype=bool)
        self.discrete[: self._axes.dim] = self._axes.discrete
        self._snaps = bool(self.discrete.any())
        self.count = count_points(free_variables) if self.dim == self._axes.dim else math.inf

        ends = np.cumsum([self._axes.dim, *(patch.piece.dim for patch in self._patches)])
        self._blocks = list(map(slice, ends[:-1], ends[1:]))
        self._magnitude = np.zeros(self.size)
        for patch in self._patches:
            self._magnitude[patch.columns] = patch.magnitude

    def encode(self, rows: Floats) -> Floats:
        """Return the unit coordinates, ``(n, dim)``, of valid rows."""
        if not self._patches:
            return self._axes.encode(rows)
        tied = (patch.encode(rows[:, patch.columns]) for patch in self._patches)
        return np.hstack([self._axes.encode(rows[:, self._free]), *tied])

    def decode(self, units: Floats) -> Floats:
        """Return valid rows, ``(n, size)``, at or near any unit coordinates."""
        if not self._patches:
            return self._axes.decode(units)
        rows = np.empty((len(units), self.size))
        rows[:, self._free] = self._axes.decode(units[:, : self._axes.dim])
        for patch, block in zip(self._patches, self._blocks, strict=True):
            rows[:, patch.columns] = patch.decode(units[:, block])
        return rows

    def snap(self, units: Floats) -> Floats:
        """Move points to where they would be evaluated; a continuous space returns its input."""
        return self.encode(self.decode(units)) if self._snaps else units

    def parse(self, x: Any) -> tuple[Floats, bool]:
        """Check one point or many; return them as new rows, and whether there was just one."""
        if self.names is None:
            rows, single = read_arrays(x, self.size)
        else:
            rows, single = read_dicts(x, self.names, self.variables)
        valid = (rows >= self._low) & (rows <= self._high)
        if self._integers.size:
            valid[:, self._integers] &= np.rint(rows[:, self._integers]) == rows[:, self._integers]
        if not valid.all():
            i, j = np.argwhere(~valid)[0].tolist()
            low, high = limits(self.variables[j])
            kind = "an integer " if j in self._integers else ""
            raise ValueError(
                f"x{'' if single else f'[{i}]'}[{self._label(j)}] = {rows[i, j].item()!r} is "
                f"outside the bounds: it must be {kind}between {low!r} and {high!r}"
            )
        if self._patches:
            self._check_feasible(rows, single)
        return rows, single

    def feasible(self, rows: Floats) -> Bools:
        """Return whether rows within the bounds meet the ball and the constraints, to rounding."""
        return ~(self._outside_ball(rows) | self._violations(rows).any(axis=1))

    def repair(self, rows: Floats) -> Floats:
        """Return valid rows near any finite ones."""
        return self.decode(self.encode(rows.clip(self._low, self._high)))

    def present(self, row: Floats) -> Any:
        """Return a row as the user sees it: a new array, or a new dict of plain values."""
        return row.copy() if self.names is None else as_dict(row, self.names, self.variables)

    def present_many(self, rows: Floats) -> Any:
        """Return rows as a new array, or as a list of dicts."""
        return rows.copy() if self.names is None else [self.present(row) for row in rows]

    def key(self, row: Floats) -> bytes:
        """Return a hashable form of a row that is equal for equal points."""
        return (row + 0.0).tobytes()

    def untaken(self, row: Floats, taken: Set[bytes], rng: np.random.Generator) -> Floats:
        """Return a row whose key is not in ``taken``, or ``row`` if none is left.

        It is a nearest one in a finite space, and a uniform draw otherwise.
        """
        if math.isinf(self.count):
            candidates: Any = (self.decode(self.body.sample(rng, 1))[0] for _ in range(_REDRAWS))
        else:  # The patches are single points, so only the free variables can move.
            free = set(self._free.tolist())
            movable = [
                variable if i in free else Real(row[i], row[i])
                for i, variable in enumerate(self.variables)
            ]
            candidates = spiral(movable, row, rng)
        return next((other for other in candidates if self.key(other) not in taken), row)

    def affine(self) -> tuple[Floats, Floats]:
        """Return ``(matrix, offset)`` with ``units @ matrix.T + offset`` the user's coordinates.

        They come in the order of the variables, without the fixed ones. A log variable gives its
        logarithm, and a Choice one 0/1 indicator per option.
        """
        slope, offset = self._axes.affine()
        owners = np.repeat(self._free, np.array([width(v) for v in self.variables])[self._free])
        matrix = np.eye(len(slope), self.dim) * slope[:, None]
        for patch, block in zip(self._patches, self._blocks, strict=True):
            moving = patch.basis.any(axis=1)
            extra = np.zeros((moving.sum(), self.dim))
            extra[:, block] = patch.basis[moving]
            matrix = np.vstack([matrix, extra])
            offset = np.concatenate([offset, patch.origin[moving]])
            owners = np.concatenate([owners, patch.columns[moving]])
        order = np.argsort(owners, kind="stable")
        return matrix[order], offset[order]

    def describe(self) -> dict[str, Any]:
        """Return a JSON form that identifies the space; `space_from` reads it."""
        description: dict[str, Any]
        if self._ball is not None:
            description = {"ball": {"center": list(self._ball.center), "radius": self._ball.radius}}
        else:
            description = {"variables": [_describe_variable(v) for v in self.variables]}
        if self.names is not None:
            description["names"] = list(self.names)
        if self._linear is not None:
            description["constraints"] = self._linear.describe()
        return description

    def _label(self, column: int) -> str:
        return repr(self.names[column] if self.names else column)

    def _make_patches(self) -> list[Patch]:
        ball = self._ball if self._ball and self._ball.radius > 0.0 else None
        if self._linear is None:
            return [ball_patch(ball)] if ball else []
        from fastrank._space.feasible import constrained_patches  # Loads SciPy.

        for column in np.flatnonzero(self._linear.A.any(axis=0)).tolist():
            variable = self.variables[column]
            if not isinstance(variable, Real) or variable.log:
                raise ValueError(
                    f"constraints may only involve real variables on a linear scale, but the "
                    f"column of bounds[{self._label(column)}] = {variable!r:.80} is not zero"
                )
        return constrained_patches(self._linear, self._low, self._high, ball)

    def _outside_ball(self, rows: Floats) -> Bools:
        if self._ball is None or self._ball.radius == 0.0:
            return np.zeros(len(rows), dtype=bool)
        rounding = 4 * math.ulp(self._magnitude.max()) * math.sqrt(self.size) / self._ball.radius
        return relative_distance(self._ball, rows) > 1.0 + _TOLERANCE + rounding

    def _violations(self, rows: Floats) -> Bools:
        if self._linear is None:
            return np.zeros((len(rows), 0), dtype=bool)
        return self._linear.violations(rows, _TOLERANCE * self._magnitude)

    def _check_feasible(self, rows: Floats, single: bool) -> None:
        feasible = self.feasible(rows)
        if not feasible.all():
            i = feasible.argmin()
            broken = np.flatnonzero(self._violations(rows)[i])
            fault = (
                f"violates row {broken[0]} of constraints" if broken.size else "is outside the ball"
            )
            raise ValueError(f"x{'' if single else f'[{i}]'} {fault}: {rows[i]}")


def make_space(bounds: Any, constraints: Any = None) -> Space:
    """Return the space that the public ``bounds`` and ``constraints`` arguments define."""
    if isinstance(bounds, Space) and constraints is None:
        return bounds
    return Space(bounds, constraints)


def space_from(description: dict[str, Any]) -> Space:
    """Rebuild a space from `Space.describe`. Options that JSON cannot hold become their names."""
    try:
        bounds: Any
        if "ball" in description:
            bounds = Ball(**description["ball"])
        else:
            bounds = [_read_variable(**entry) for entry in description["variables"]]
        if "names" in description:
            bounds = dict(zip(description["names"], bounds, strict=True))
        linear = description.get("constraints")
        return Space(bounds, linear and Linear.from_description(linear))
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"not a description of a space: {error!r}") from error


def _describe_variable(variable: Variable) -> dict[str, Any]:
    if isinstance(variable, Choice):
        return {"kind": "choice", "options": [to_json(option) for option in variable.options]}
    kind = "integer" if isinstance(variable, Integer) else "real"
    return {"kind": kind, "low": variable.low, "high": variable.high, "log": variable.log}


def _read_variable(kind: str, **fields: Any) -> Variable:
    if kind == "choice":
        return Choice(from_json(fields["options"]))
    numeric: dict[str, type[Real | Integer]] = {"real": Real, "integer": Integer}
    return numeric[kind](**fields)
