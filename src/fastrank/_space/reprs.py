"""Take out of a ``repr`` what differs between processes: addresses, and the order of sets."""

import gc
import re
from collections.abc import Iterator
from typing import Any

ADDRESS = "<address>"
LONG_NUMBER = re.compile(r"(?<![0-9a-zA-Z.])(?:0x)?[0-9a-fA-F]{8,16}(?![0-9a-zA-Z.])")
_DEFAULT_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_TOKEN = re.compile(
    r"""(?<!\w)b?(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")|<(?=\w)|[^'"()\[\]{}<>,:]+|.""",
    re.DOTALL,
)
_OPENERS = {")": "(", "]": "[", "}": "{", ">": "<"}
_NUMBERS = re.compile(r"(?:[-+\d\s.,()ej]|True|False|inf)*")
_MAX_PARTS = 1000


def stable_repr(value: Any) -> str:
    """Return a ``repr`` that is the same in every process."""
    text = _DEFAULT_ADDRESS.sub("", repr(value))
    if LONG_NUMBER.search(text):
        ids = set(_addresses(value))
        text = LONG_NUMBER.sub(lambda m: ADDRESS if ids.intersection(_read(m[0])) else m[0], text)
    return sort_braces(text)


def sort_braces(text: str, always: bool = False) -> str:
    """Sort the members of each set in a text, unless they are numbers, which hash alike anywhere.

    With ``always``, sort those too, and the items of dicts.
    """
    if "{" not in text:
        return text
    stack: list[list[str]] = [[""]]  # The tokens of each open bracket, which comes first.
    for token in _TOKEN.findall(text):
        if token in _OPENERS.values():
            stack.append([token])
            continue
        while token in (")", "]", "}") and stack[-1][0] == "<":  # That was a comparison.
            stack[-2].extend(stack.pop())
        if stack[-1][0] == _OPENERS.get(token):
            opener, *inner = stack.pop()
            content = "".join(inner)
            if opener == "{" and (always or not (":" in inner or _NUMBERS.fullmatch(content))):
                content = _sort_members(inner)
            token = opener + content + token
        stack[-1].append(token)
    return "".join(token for tokens in stack for token in tokens)


def _sort_members(tokens: list[str]) -> str:
    """Sort what commas separate, leaving the white space around each member where it is."""
    members = [""]
    for token in tokens:
        if token == ",":
            members.append("")
        else:
            members[-1] += token
    ordered = sorted(member.strip() for member in members)
    return ",".join(
        old.replace(old.strip(), new, 1) for old, new in zip(members, ordered, strict=True)
    )


def _read(number: str) -> list[int]:
    return [int(number, 16), int(number)] if number.isdigit() else [int(number, 16)]


def _addresses(value: Any) -> Iterator[int]:
    """Yield the addresses of an object and of its nearest parts."""
    parts = [value]
    for part in parts:
        yield id(part)
        if not isinstance(part, type):
            parts += gc.get_referents(part)[: _MAX_PARTS - len(parts)]
