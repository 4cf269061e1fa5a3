"""Propose scikit-learn parameter settings from lists, distributions and fastrank variables."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastrank._space.choices import distinct
from fastrank._space.space import make_space
from fastrank._space.variables import Choice, Integer, Real, Variable

_TAIL = 1e-6  # A distribution's ends are often not valid settings, such as C = 0.
_LONG_TAIL = 1e-3  # Where it has no end, the far tail would fill the edge of the search.
_DRAWS = 64
_FOLLOW_THE_BEST = 0.5


class Axis(NamedTuple):
    """A variable to search, and the setting that each of its values stands for."""

    variable: Variable
    setting: Callable[[Any], Any]


class Candidate(NamedTuple):
    """Settings for the estimator, and the point of a branch that they came from."""

    settings: dict[str, Any]
    branch: "Branch"
    point: dict[str, Any]


class Branch:
    """One dict of a search space, with its own optimiser."""

    def __init__(self, space: Any, build: Callable[..., Any], rng: np.random.Generator) -> None:
        if not isinstance(space, Mapping):
            raise TypeError(f"space must be a dict or a list of dicts, not {type(space).__name__}")
        self._axes = {name: _axis(name, space[name], rng) for name in sorted(space)}
        # An empty dict stands for the estimator's own settings: a space of one point.
        bounds = {name: axis.variable for name, axis in self._axes.items()} or {"": Real(0, 0)}
        self.optimizer = build(bounds, seed=int(rng.integers(2**63)))
        self.left = make_space(bounds).count
        self.tried = False
        self.best = -math.inf

    def ask(self) -> Candidate:
        """Return new settings."""
        point = self.optimizer.ask()
        self.left, self.tried = self.left - 1, True
        settings = {name: axis.setting(point[name]) for name, axis in self._axes.items()}
        return Candidate(settings, self, point)

    def tell(self, point: dict[str, Any], score: float) -> None:
        """Record a score; higher is better."""
        self.optimizer.tell(point, score)
        if score > self.best:
            self.best = score


def choose_branch(branches: list[Branch], rng: np.random.Generator) -> Branch:
    """Try each branch once; then take the best half of the time, and otherwise a random one."""
    remaining = [branch for branch in branches if branch.left > 0]
    untried = [branch for branch in remaining if not branch.tried]
    if not untried and rng.random() < _FOLLOW_THE_BEST:
        return max(remaining, key=lambda branch: branch.best)
    pool = untried or remaining
    return pool[rng.integers(len(pool))]


def _axis(name: str, values: Any, rng: np.random.Generator) -> Axis:
    if isinstance(values, Variable):
        return Axis(values, lambda value: value)
    if getattr(getattr(values, "dist", None), "name", None) == "randint":
        return Axis(Integer(*values.support()), int)
    if hasattr(values, "ppf") or hasattr(values, "icdf"):
        return _quantile_axis(name, values)
    if hasattr(values, "rvs"):
        state = np.random.RandomState(rng.integers(2**32))
        values = [values.rvs(random_state=state) for _ in range(_DRAWS)]
    if isinstance(values, str | bytes | Mapping) or not hasattr(values, "__len__"):
        raise TypeError(
            f"space[{name!r}] must be a list, a distribution, Real, Integer or Choice, "
            f"not {values!r:.80}"
        )
    if len(values) == 0:
        raise ValueError(f"space[{name!r}] is empty")
    if isinstance(values, range):
        return Axis(Integer(0, len(values) - 1), values.__getitem__)
    options = distinct(list(values))  # Keeps max_features=1 apart from 1.0.
    if all(isinstance(value, numbers.Real) and not math.isnan(value) for value in options):
        return Axis(Integer(0, len(options) - 1), sorted(options).__getitem__)
    try:
        return Axis(Choice(range(len(options))), options.__getitem__)
    except ValueError as error:
        raise ValueError(f"space[{name!r}]: {error}") from None


def _quantile_axis(name: str, distribution: Any) -> Axis:
    quantile = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
    if np.ndim(quantile(0.5)) or not np.isfinite(quantile(0.5)):
        raise ValueError(f"space[{name!r}] must be a valid distribution of one number")
    low, high = (_TAIL if np.isfinite(end) else _LONG_TAIL for end in (quantile(0), quantile(1)))
    # SciPy's newer distributions all have a pmf, which is zero for the continuous ones.
    discrete = hasattr(distribution, "pmf") and distribution.pmf(quantile(0.5)) > 0

    def setting(level: float) -> float:
        value = float(quantile(level))
        return int(value) if discrete and value.is_integer() else value

    return Axis(Real(low, 1.0 - high), setting)
