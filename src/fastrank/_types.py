"""Type aliases, and the mark of a public name, shared by every layer."""

from typing import Any, TypeAlias, TypeVar

import numpy as np

Floats: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Ints: TypeAlias = np.ndarray[Any, np.dtype[np.integer[Any]]]
Bools: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]

T = TypeVar("T")


def public(definition: T) -> T:
    """Name a class or function after the module that exports it, so that pickles do too."""
    definition.__module__ = definition.__module__.partition("._")[0]
    return definition
