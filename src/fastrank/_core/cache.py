"""Working state inside a pickle: opaque bytes that only the code which wrote them opens."""

import functools
import hashlib
import io
import os
import pickle
import sys
import time
from pathlib import Path
from types import FunctionType
from typing import Any

from fastrank._core.pickling import Versioned

_SOURCES = (".py", ".pyx", ".pxd", ".h")
_ATOMS = frozenset({type(None), bool, int, float, str, bytes})
_IMPORTED = time.time()


def freeze(working: dict[str, Any], owned: Any) -> dict[str, Any]:
    """Return a cache of ``working``.

    Objects that ``owned`` holds, at any depth, stay outside the bytes. The pickler in charge then
    writes each of them once, and in its own way: cloudpickle can write a lambda.
    """
    file = io.BytesIO()
    freezer = _Freezer(file, _reachable(owned))
    freezer.dump(working)
    return {"stamp": stamp(), "bytes": file.getvalue(), "shared": freezer.shared}


def thaw(cache: dict[str, Any] | None) -> dict[str, Any] | None:
    """Return what was frozen, or None if other code froze it or it fails to load."""
    if cache is None or cache["stamp"] != stamp():
        return None
    try:
        working: dict[str, Any] = _Thawer(cache["bytes"], cache["shared"]).load()
    except Exception:  # Such as arrays of a later NumPy. Nothing of the user's is in here.
        return None
    return working


def stamp() -> str:
    """Return a name for the running code, the same in every installation of it."""
    return f"{sys.modules['fastrank'].__version__}+{_digest()}"


@functools.cache
def _digest() -> str:
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    paths = (path for path in root.rglob("*") if path.suffix in _SOURCES)
    try:
        for name, path in sorted((path.relative_to(root).as_posix(), path) for path in paths):
            digest.update(name.encode() + path.read_bytes())
            if _IMPORTED < path.stat().st_ctime <= time.time():
                break  # Upgraded under a running process, so the files are not its code.
        else:
            return digest.hexdigest()[:32]
    except OSError:
        pass
    return os.urandom(16).hex()


def _reachable(root: Any) -> dict[int, Any]:
    """Return, by id, all that ``root`` holds through containers and through public declarations."""
    found: dict[int, Any] = {}
    stack = [root]
    while stack:
        item = stack.pop()
        if type(item) in _ATOMS or id(item) in found:
            continue
        found[id(item)] = item
        if isinstance(item, dict):
            stack += item.values()
        elif isinstance(item, list | tuple):
            stack += item
        elif not isinstance(item, Versioned) and _is_ours(type(item)):
            stack.append(item.__getstate__())  # What it leaves out may be private.
    return found


def _is_ours(cls: type) -> bool:
    return any(base.__module__ == "fastrank" for base in cls.__mro__)


class _Freezer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, owned: dict[int, Any]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.shared: list[Any] = []
        self._owned = owned
        self._places: dict[int, int] = {}

    def persistent_id(self, item: Any) -> int | None:
        key = id(item)
        if key not in self._owned and (type(item) is not FunctionType or _is_named(item)):
            return None
        if key not in self._places:
            self._places[key] = len(self.shared)
            self.shared.append(item)
        return self._places[key]

    def reducer_override(self, item: Any) -> Any:
        # An optimiser within the working state may share its ledger, so it is written as it is.
        if isinstance(item, Versioned):
            return object.__new__, (type(item),), item.__getstate__()
        return NotImplemented


def _is_named(function: FunctionType) -> bool:
    return "<" not in function.__qualname__


class _Thawer(pickle.Unpickler):
    def __init__(self, data: bytes, shared: list[Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._shared = shared

    def persistent_load(self, place: int) -> Any:
        return self._shared[place]
