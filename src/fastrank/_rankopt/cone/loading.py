"""Load the heavy dependencies on first use."""

import importlib
from functools import cache
from types import ModuleType

_CAUSES = {
    "highspy": "another package that bundles HiGHS, such as ortools, may have been loaded first",
    "numba": "it may not support the installed version of NumPy",
}


@cache
def load(name: str) -> ModuleType:
    """Import ``highspy`` or ``numba``, and explain a failure."""
    try:
        return importlib.import_module(name)
    except (ImportError, OSError) as error:
        raise ImportError(
            f"RankOpt and AdaRankOpt need {name}, which failed to load ({error}). Check that it "
            f"is installed; {_CAUSES[name]}. method='auto' works without it."
        ) from error
