"""Checks of scalar arguments, with errors that name the argument; and warnings."""

import importlib
import math
import sys
import warnings
from collections.abc import Collection
from numbers import Integral, Real
from types import ModuleType
from typing import Any


def whole(name: str, value: Any, low: int = 1, high: int | None = None) -> int:
    """Return ``value`` as an int in ``[low, high]``. A float such as ``1e3`` counts."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, not {type(value).__name__}")
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    count = int(math.floor(value))  # noqa: RUF046  (A NumPy integer may floor to itself.)
    if count < low:
        raise ValueError(f"{name} must be at least {low}, not {count}")
    if high is not None and count > high:
        raise ValueError(f"{name} must be at most {high:,}, not {count:,}")
    return count


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return ``value`` as a float in ``[low, high]``."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be between {low:g} and {high:g}, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    """Return ``value`` if it is one of the strings in ``options``."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this feature needs {module}, which failed to import ({error}); "
            f"install it, or fastrank's '{extra}' extra"
        ) from error


def warn(message: str) -> None:
    """Warn at the user's line that called the library, whichever way led here."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "fastrank":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
