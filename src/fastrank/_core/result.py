"""The result of a run."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from fastrank._checks import require
from fastrank._core.history import History
from fastrank._core.pickling import Versioned
from fastrank._core.plain import history_state, read_records, read_space
from fastrank._types import Bools, Floats, Ints, public


@public
class Result(Versioned):
    """A snapshot of a run. Later evaluations do not change it.

    Attributes
    ----------
    x : ndarray, dict or None
        The best point; None while no evaluation is valid.
    fun : float
        Its value; NaN while no evaluation is valid.
    nfev : int
        The number of evaluations, failed and given ones included.
    success : bool
        Whether any evaluation is valid.
    message : str
        Why the run stopped.
    direction : str
        ``"minimize"`` or ``"maximize"``.
    counts : dict
        The work done so far, such as the candidates settled by each tier.
    """

    def __init__(self, history: History, counts: Mapping[str, int] | None = None) -> None:
        # The long columns are copied on first use, so a callback costs the same in any run.
        self._history = history
        self.nfev = len(history)
        self.direction = history.direction
        self.counts = dict(counts or {})
        self.success = history.best >= 0
        self.x: Any = history.space.present(history.rows[history.best]) if self.success else None
        self.fun = float(history.values[history.best]) if self.success else math.nan
        self._explain("")

    def _explain(self, message: str) -> Self:
        """Say why the run stopped."""
        self.message = message or "the run can go on"
        if not self.success:
            why = "every value is NaN or infinitely bad" if self.nfev else "nothing was evaluated"
            self.message = f"no valid value: {why}" + (f"; {message}" if message else "")
        return self

    @cached_property
    def xs(self) -> Any:
        """Every point: an ``(nfev, d)`` array, or a list of dicts for named variables."""
        return self._history.space.present_many(self._history.rows[: self.nfev])

    @cached_property
    def ys(self) -> Floats:
        """Every value; NaN for a failed evaluation."""
        return self._history.values[: self.nfev].copy()

    @cached_property
    def degrees(self) -> Ints:
        """The degree of the structure when each point was drawn."""
        return self._history.degrees[: self.nfev].copy()

    @cached_property
    def origins(self) -> Any:
        """How each point was drawn, as an array of strings."""
        return np.array(self._history.origins[: self.nfev], dtype=str)

    @property
    def exact(self) -> Bools:
        """Whether each point was drawn exactly as in the paper."""
        return np.isin(self.origins, ("explore", "rejection"))

    def to_frame(self) -> Any:
        """Return a pandas table: the variables, then ``value``, ``degree`` and ``origin``.

        One of the last three gets a trailing underscore if a variable has its name.
        """
        pandas, space = require("pandas", "pandas"), self._history.space
        if space.names is None:
            frame = pandas.DataFrame(self.xs, columns=[f"x{i}" for i in range(space.size)])
        else:
            frame = pandas.DataFrame(
                {name: _series(pandas, [x[name] for x in self.xs]) for name in space.names}
            )
        for name, column in ("value", self.ys), ("degree", self.degrees), ("origin", self.origins):
            while name in frame:
                name += "_"
            frame[name] = column
        return frame

    def _stored(self, attributes: dict[str, Any]) -> dict[str, Any]:
        history = self._history.head(self.nfev)  # It is the optimiser's, and may have grown since.
        derived = vars(Result(history))
        kept = {
            name: value
            for name, value in attributes.items()
            if not isinstance(getattr(Result, name, None), cached_property)
            and not (name in derived and (name.startswith("_") or _same(value, derived[name])))
        }
        return history_state(history) | {"attributes": kept}

    def _restored(self, state: dict[str, Any]) -> dict[str, Any]:
        history = History(read_space(state), state["direction"])
        history.extend(read_records(state))
        return vars(Result(history)) | state["attributes"]

    def __repr__(self) -> str:
        with np.printoptions(precision=6, threshold=8, edgeitems=3, linewidth=200):
            return (
                f"Result(fun={self.fun:.6g}, x={self.x}, nfev={self.nfev}, "
                f"success={self.success}, message={self.message!r})"
            )


def _series(pandas: Any, values: list[Any]) -> Any:
    """Return a column in which pandas neither converts nor unpacks the options of a Choice."""
    if {type(value) for value in values} in ({float}, {int}, {bool}, {str}):
        return pandas.Series(values)
    return pandas.Series(np.fromiter(values, dtype=object, count=len(values)), dtype=object)


def _same(value: Any, other: Any) -> bool:
    """Whether both are the same array, which a pickle then need not hold."""
    arrays = isinstance(value, np.ndarray) and isinstance(other, np.ndarray)
    return arrays and np.array_equal(value, other)
