"""Optuna's distributions as fastrank variables."""

import math
from typing import Any

from optuna.distributions import CategoricalDistribution, IntDistribution

from fastrank._space.variables import Choice, Integer, Real, Variable


def as_variable(distribution: Any) -> Variable:
    """Return the variable that stands for a parameter: its index if categorical or stepped."""
    if isinstance(distribution, CategoricalDistribution):
        return Choice(range(len(distribution.choices)))
    if distribution.step is None:
        return Real(distribution.low, distribution.high, distribution.log)
    if distribution.log:
        return Integer(distribution.low, distribution.high, log=True)
    return Integer(0, round((distribution.high - distribution.low) / distribution.step))


def to_parameter(distribution: Any, value: Any) -> Any:
    """Return the parameter for a value of `as_variable`. Optuna would discard one out of range."""
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[value]
    if distribution.step is None or distribution.log:
        return value
    kind = int if isinstance(distribution, IntDistribution) else float
    return kind(min(distribution.low + value * distribution.step, distribution.high))


def from_parameter(distribution: Any, parameter: Any) -> Any:
    """Invert `to_parameter`; return None for an enqueued parameter that is out of range."""
    if isinstance(distribution, CategoricalDistribution):
        return int(distribution.to_internal_repr(parameter))
    number = distribution.to_internal_repr(parameter)
    if not distribution.low <= number <= distribution.high:
        return None
    if distribution.step is None:
        return number
    index = number if distribution.log else (number - distribution.low) / distribution.step
    return round(index) if math.isclose(index, round(index), abs_tol=1e-8) else None
