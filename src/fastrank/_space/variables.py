"""The kinds of variable that a search space is made of."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from fastrank._checks import whole
from fastrank._space.choices import distinct
from fastrank._types import public

MAX_DIMENSION = 1000
MAX_INTEGER = 2**53  # Rows are float64, which holds every integer up to here.


def _finite(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a finite number, not {type(value).__name__}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ValueError(f"{name} must be finite, not {result}")
    return result + 0.0  # Turns -0.0 into 0.0.


def _set_range(variable: "Real | Integer", low: float, high: float) -> None:
    if not isinstance(variable.log, bool | np.bool_):
        raise TypeError(f"log must be True or False, not {variable.log!r}")
    if low > high:
        raise ValueError(f"low must not exceed high, but {low!r} > {high!r}")
    if variable.log and low <= 0:
        raise ValueError(f"low must be positive on a log scale, not {low!r}")
    for field, value in ("low", low), ("high", high), ("log", bool(variable.log)):
        object.__setattr__(variable, field, value)


@public
@dataclass(frozen=True)
class Real:
    """A real variable.

    Parameters
    ----------
    low, high : float
        Finite limits, both included. Equal limits fix the variable.
    log : bool
        Search the logarithm of the variable; ``low`` must then be positive.
    """

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        _set_range(self, _finite("low", self.low), _finite("high", self.high))


@public
@dataclass(frozen=True)
class Integer:
    """An integer variable. A uniform draw gives every value, ends included, the same chance.

    Parameters
    ----------
    low, high : int
        Limits, both included, at most ``2**53`` in size.
    log : bool
        Search on a log scale, where ``k`` has the weight ``log((k + ½) / (k − ½))``.
    """

    low: int
    high: int
    log: bool = False

    def __post_init__(self) -> None:
        low = whole("low", self.low, -MAX_INTEGER, MAX_INTEGER)
        _set_range(self, low, whole("high", self.high, -MAX_INTEGER, MAX_INTEGER))


@public
@dataclass(frozen=True, init=False)
class Choice:
    """A variable that takes one of several options, which have no order.

    Parameters
    ----------
    options : sequence
        Up to 1000 different objects of any kind. The objective gets the object itself, not a
        copy; only NumPy scalars are turned into their Python equivalents.
    """

    options: tuple[Any, ...]

    def __init__(self, options: Iterable[Any]) -> None:
        # A set's order can change between processes, and a seeded run with it.
        if isinstance(options, str | bytes | Set | Mapping) or not np.iterable(options):
            raise TypeError(f"options must be a list or tuple, not {type(options).__name__}")
        plain = tuple(
            option.item() if isinstance(option, np.generic) else option
            for option in islice(options, MAX_DIMENSION + 1)
        )
        if not 1 <= len(plain) <= MAX_DIMENSION:
            raise ValueError(f"options must hold between 1 and {MAX_DIMENSION} entries")
        if len(distinct(plain)) < len(plain):
            raise ValueError(f"options must differ, but one appears twice in {plain!r:.200}")
        object.__setattr__(self, "options", plain)


Variable: TypeAlias = Real | Integer | Choice


def limits(variable: Variable) -> tuple[float, float]:
    """Return the least and the greatest entry that a variable can have in a row."""
    if isinstance(variable, Choice):
        return 0, len(variable.options) - 1
    return variable.low, variable.high


def width(variable: Variable) -> int:
    """Return the number of unit coordinates that a variable takes."""
    low, high = limits(variable)
    if low == high:
        return 0
    return len(variable.options) if isinstance(variable, Choice) else 1
