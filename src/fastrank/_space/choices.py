"""Recognise and describe the options of a Choice, which may be any objects."""

import json
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


class Opaque:
    """Stands in for an option of which a description holds only the name."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __repr__(self) -> str:
        return self.text


def to_json(option: Any) -> Any:
    """Return a JSON form of an option that is the same in every process."""
    kind = type(option)
    if isinstance(option, np.generic) and not isinstance(option.item(), np.generic):
        return to_json(option.item())
    if kind is float and not math.isfinite(option):
        return {"float": repr(option)}
    if option is None or kind in (bool, int, float, str):
        return option
    if kind is list:
        return [to_json(item) for item in option]
    if kind is tuple:
        return {"tuple": [to_json(item) for item in option]}
    if kind is dict:
        return {"dict": [[to_json(key), to_json(item)] for key, item in option.items()]}
    if kind in (set, frozenset):
        return {"object": "{" + ", ".join(sorted(map(_text, option))) + "}"}
    if kind is np.ndarray:
        return {"object": f"array({_text(option.tolist())})"}
    return {"object": _ADDRESS.sub("", repr(option))}


def from_json(form: Any) -> Any:
    """Invert `to_json`. An object that JSON cannot hold comes back as an `Opaque`."""
    if isinstance(form, list):
        return [from_json(item) for item in form]
    if not isinstance(form, dict):
        return form
    ((tag, content),) = form.items()
    if tag == "float":
        return float(content)
    if tag == "tuple":
        return tuple(from_json(content))
    if tag == "dict":
        return dict(from_json(content))
    if tag == "object":
        return Opaque(content)
    raise ValueError(f"unknown kind of option {tag!r}")


def distinct(options: Sequence[Any]) -> list[Any]:
    """Return the options without repeats of the same object or the same literal."""
    firsts: dict[str | int, Any] = {}
    for option in options:
        text = _text(option)
        firsts.setdefault(id(option) if '{"object": ' in text else text, option)
    return list(firsts.values())


def find(options: Sequence[Any], value: Any) -> int | None:
    """Return the index of the option that ``value`` is, or else the only one that it resembles.

    Matching by description keeps ``True`` apart from ``1``, and recognises a copy of an object
    without ``__eq__``, such as one that went through another process.
    """
    for index, option in enumerate(options):
        if option is value:
            return index
    text = _text(value)
    alike = [index for index, option in enumerate(options) if _text(option) == text]
    if len(alike) != 1:
        alike = [index for index in alike or range(len(options)) if _equal(options[index], value)]
    return alike[0] if len(alike) == 1 else None


def _text(option: Any) -> str:
    return json.dumps(to_json(option))


def _equal(first: Any, second: Any) -> bool:
    try:
        if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
            return np.array_equal(first, second)
        return bool(first == second)
    except (TypeError, ValueError):  # The comparison has no single truth value.
        return False
