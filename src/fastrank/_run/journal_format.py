"""The text of a journal: a header line, then one line of strict JSON per evaluation."""

import json
import math
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from fastrank._core.history import History, Record
from fastrank._space.space import Space, space_from

VERSION = 1
_NAME = "fastrank-journal"
_HEADER_START = f'{{"format": "{_NAME}"'.encode()
_RECORD_START = b'{"x": ['
_UTF8_MARK = b"\xef\xbb\xbf"
_WIDE_MARKS = (b"\xff\xfe", b"\xfe\xff", b"\x00\x00\xfe\xff")
_BLANK = b" \t\r\n\x00"  # After a power cut, a file can end in zeros.
_PEEK = 4096
_MAX_DEGREE = 2**31


class Contents(NamedTuple):
    """What a journal holds.

    Attributes
    ----------
    description : dict
        The space as the header describes it.
    end : int
        The offset after the last whole line. Only blanks and a torn line can follow.
    needs_newline : bool
        Whether that line lacks its line ending.
    """

    description: dict[str, Any]
    history: History
    end: int
    needs_newline: bool


def header_line(space: Space, direction: str) -> bytes:
    """Return the first line of a journal."""
    return _line(
        {"format": _NAME, "version": VERSION, "direction": direction, "space": space.describe()}
    )


def record_line(record: Record) -> bytes:
    """Return the line of one evaluation."""
    row, value, origin, degree = record[:4]
    y = value if math.isfinite(value) else str(value)
    return _line({"x": row.tolist(), "y": y, "origin": origin, "degree": degree})


def read(file: BinaryIO, name: str) -> Contents | None:
    """Return the contents of a journal, or None if it has no whole header yet."""
    data = file.read(_PEEK)
    if data.startswith(_WIDE_MARKS):
        raise ValueError(f"{name} is saved as UTF-16 or UTF-32; save the journal as UTF-8")
    if data.removeprefix(_UTF8_MARK).lstrip(_BLANK)[:1] not in (b"{", b""):
        raise ValueError(f"{name} is not a fastrank journal")
    data += file.read()

    lines: list[tuple[int, bytes, int]] = []  # The number, text and end of each with content.
    offset = len(_UTF8_MARK) if data.startswith(_UTF8_MARK) else 0
    for number, line in enumerate(data[offset:].splitlines(keepends=True), 1):
        offset += len(line)
        if text := line.strip(_BLANK):
            lines.append((number, text, offset))
    if not lines or (len(lines) == 1 and _is_torn(lines[0][1], _HEADER_START)):
        return None
    description, history = _parse_header(lines[0][1], name)
    if len(lines) > 1 and _is_torn(lines[-1][1], _RECORD_START):
        lines.pop()
    history.require_room(len(lines) - 1, name)
    history.extend(_parse_records(lines[1:], history.space, name))
    end = len(data[: lines[-1][2]].rstrip(b"\x00"))
    return Contents(description, history, end, data[end - 1] not in b"\r\n")


def _line(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, allow_nan=False).encode() + b"\n"


def _is_torn(text: bytes, start: bytes) -> bool:
    """Whether ``text`` is the beginning of a single line that starts with ``start``."""
    if not start.startswith(text[: len(start)]) or _RECORD_START in text[1:]:
        return False
    if start == _RECORD_START:
        return b"}" not in text
    try:
        json.JSONDecoder().raw_decode(text.decode())
    except (ValueError, RecursionError):
        return True
    return False


def _parse_header(text: bytes, name: str) -> tuple[dict[str, Any], History]:
    try:
        header = json.loads(text.decode())
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("format") != _NAME:
        raise ValueError(f"{name} is not a fastrank journal, or its first line is damaged")
    version = header.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{name} has the newer journal format {version}; this release of fastrank reads "
            f"format {VERSION}, so upgrade it"
        )
    try:
        if version != VERSION or header["direction"] not in ("minimize", "maximize"):
            raise ValueError("unknown version or direction")
        return header["space"], History(space_from(header["space"]), header["direction"])
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        raise ValueError(f"{name} is damaged in its first line: {error!r}") from error


def _parse_records(lines: list[tuple[int, bytes, int]], space: Space, name: str) -> list[Record]:
    records = []
    for number, text, _ in lines:
        try:
            records.append(_parse_record(text, space))
        except (ValueError, OverflowError, RecursionError) as error:
            cause = error.msg if isinstance(error, json.JSONDecodeError) else error
            raise _damaged(name, number, cause) from None
    if records and not _inside(records, space):
        for (number, _, _), record in zip(lines, records, strict=True):
            if not _inside([record], space):
                raise _damaged(name, number, "x is not a point of the space")
    return records


def _parse_record(text: bytes, space: Space) -> Record:
    fields = json.loads(text.decode())
    if not isinstance(fields, dict) or not fields.keys() >= {"x", "y", "origin", "degree"}:
        raise ValueError("expected the fields x, y, origin and degree")
    x, y, origin, degree = fields["x"], fields["y"], fields["origin"], fields["degree"]
    if type(x) is not list or len(x) != space.size or not set(map(type, x)) <= {float, int}:
        raise ValueError(f"x must be a list of {space.size} numbers")
    if type(y) not in (float, int) and y not in ("nan", "inf", "-inf"):
        raise ValueError('y must be a number, "nan", "inf" or "-inf"')
    if type(origin) is not str or type(degree) is not int or not 0 <= degree < _MAX_DEGREE:
        raise ValueError("origin must be a string and degree a whole number")
    return Record(np.array(x, dtype=np.float64), float(y), origin, degree)


def _inside(records: list[Record], space: Space) -> bool:
    rows = np.array([record.row for record in records])
    try:
        with np.errstate(all="ignore"):
            return np.array_equal(space.parse(space.present_many(rows))[0], rows)
    except (ValueError, TypeError, IndexError, OverflowError):
        return False


def _damaged(name: str, number: int, cause: object) -> ValueError:
    return ValueError(f"{name} is damaged at line {number} ({cause}); mend or delete that line")
