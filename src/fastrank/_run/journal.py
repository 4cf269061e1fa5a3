"""The journal file: one writer that appends durably, and any number of readers."""

import errno
import json
import os
import stat
import sys
import warnings
import weakref
from contextlib import suppress
from typing import BinaryIO

from fastrank._core.history import History, Record, lacking
from fastrank._core.result import Result
from fastrank._run.journal_format import header_line, read, record_line
from fastrank._types import public

_open_journals: "weakref.WeakSet[Journal]" = weakref.WeakSet()


@public
def load(path: str | os.PathLike[str]) -> Result:
    """Return the result held in a journal, even while a run is writing to it.

    Raises
    ------
    ValueError
        If the file is not a journal, is damaged, or has a newer format.
    """
    name = os.fspath(path)
    with open(name, "rb") as file:
        contents = read(file, name)
    if contents is None:
        raise ValueError(f"{name} is empty, or its first line is not complete")
    return Result(contents.history)._explain("loaded from a journal")


class Journal:
    """Keeps a file up to date with a history. Call `reconcile` first."""

    def __init__(self, path: str | os.PathLike[str], history: History) -> None:
        self._path = os.path.abspath(os.path.expanduser(path))  # The objective may change folder.
        self._history = history
        self._header = header_line(history.space, history.direction)
        # The evaluations of the history that are written, and the bytes of the file that count.
        # One assignment moves both, so a write cut short by Ctrl-C is just done again.
        self._written = (0, 0)
        if os.path.exists(self._path) and not stat.S_ISREG(os.stat(self._path).st_mode):
            raise ValueError(f"journal must be a regular file, and {self._path} is not")
        self._file = open(self._path, "a+b", buffering=0)  # noqa: SIM115
        _open_journals.add(self)

    def reconcile(self) -> list[Record]:
        """Lock and check the file, write what only the history has, and return the converse.

        The caller appends the returned evaluations to the history.
        """
        _lock(self._file, self._path)
        self._file.seek(0)
        contents = read(self._file, self._path)
        if contents is None:
            saved, end, opening = [], 0, self._header
        else:
            self._check_same_problem(contents.history.direction, contents.description)
            saved, end = contents.history.records(), contents.end
            opening = b"\n" if contents.needs_newline else b""
        held, space = self._history.records(), self._history.space
        unknown = lacking(saved, held, space)
        self._history.require_room(len(unknown), self._path)
        data = opening + b"".join(map(record_line, lacking(held, saved, space)))
        self._write(data, end)
        self._written = len(held) + len(unknown), end + len(data)
        if contents is None:
            _sync_folder(os.path.dirname(self._path))
        return unknown

    def catch_up(self) -> None:
        """Write the new evaluations of the history, and return once they are on the disk."""
        count, end = self._written
        if records := self._history.records(count):
            data = b"".join(map(record_line, records))
            self._write(data, end)
            self._written = count + len(records), end + len(data)

    def close(self) -> None:
        """Close the file, which releases the lock."""
        self._file.close()

    def _check_same_problem(self, direction: str, description: object) -> None:
        advice = "use the same as before, or another file"
        if direction != self._history.direction:
            raise ValueError(f"{self._path} is of a run with direction {direction!r}; {advice}")
        # As text, since True == 1 in Python.
        ours = json.loads(self._header)["space"]
        if json.dumps(description, sort_keys=True) != json.dumps(ours, sort_keys=True):
            raise ValueError(
                f"{self._path} is of a run with other bounds or constraints; {advice}. "
                f"It has {json.dumps(description)[:300]}"
            )

    def _write(self, data: bytes, end: int) -> None:
        """Put ``data`` at offset ``end``, or leave the file ending there."""
        descriptor = self._file.fileno()
        try:
            status = os.fstat(descriptor)
            if status.st_size < end or not os.path.samestat(status, os.stat(self._path)):
                raise OSError(errno.ESTALE, "it was replaced or shortened during the run")
            try:
                if status.st_size > end:
                    self._file.truncate(end)
                while data:
                    data = data[os.write(descriptor, data) :]
                os.fsync(descriptor)
            except OSError:
                with suppress(OSError):
                    self._file.truncate(end)
                raise
        except OSError as error:
            message = f"cannot write the journal {self._path}: {error.strerror}"
            raise OSError(error.errno, message) from error


def _lock(file: BinaryIO, path: str) -> None:
    """Become the only writer. The system drops the lock when the process ends, however it does."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**31 - 2)  # A locked byte cannot be read, so take one far out.
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise BlockingIOError(errno.EAGAIN, f"another run is writing the journal {path}") from None
    except OSError as error:  # Some cluster file systems have no locks.
        warnings.warn(f"cannot lock {path} ({error}): start no second run on it", stacklevel=2)


def _sync_folder(folder: str) -> None:
    """Make a new file's name durable, on the systems that allow it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _close_inherited() -> None:
    """A forked child shares its parent's locks, and would keep them after the parent is killed."""
    for journal in list(_open_journals):
        journal.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited)
