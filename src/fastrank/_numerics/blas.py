"""Hold BLAS to one thread while the library computes.

The matrices here are small, so more threads only compete for cores, and their rounding would make
the points depend on the thread count. Most libraries have one limit for the process, which the last
thread to leave lifts. Those built on OpenMP have one per thread.
"""

import os
import threading
from functools import cache
from typing import Any


class _Limit:
    """A limit that holds for as long as it has users."""

    def __init__(self) -> None:
        self.users = 0
        self._saved: list[tuple[Any, int]] = []

    def take(self, libraries: list[Any]) -> None:
        if self.users == 0:
            for library in libraries:
                if (count := library.get_num_threads() or 1) != 1:
                    self._saved.append((library, count))
                    _set_threads(library, 1)
        self.users += 1

    def release(self) -> None:
        self.users -= 1
        while self.users == 0 and self._saved:
            _set_threads(*self._saved.pop())


class _ThreadLimit(_Limit, threading.local):
    """A limit with a state of its own in each thread."""


class _SingleThread:
    def __init__(self) -> None:
        self._shared, self._own = _Limit(), _ThreadLimit()
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        shared, own = _libraries()
        with self._lock:
            self._shared.take(shared)
            self._own.take(own)

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._own.release()
            self._shared.release()

    def forget_other_threads(self) -> None:
        """Carry on in a forked child, where only the forking thread exists."""
        self._lock = threading.Lock()
        self._shared.users = self._own.users + 1
        self._shared.release()


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # Recent threadpoolctl ignores every thread but the one that set a limit, until it lets go.
    if let_go := getattr(library, "clear_controlling_thread", None):
        let_go()


@cache
def _libraries() -> tuple[list[Any], list[Any]]:
    """Return the BLAS libraries whose limit is the process's, and those where it is a thread's."""
    import scipy.linalg.cython_lapack  # noqa: F401  (SciPy's BLAS must be loaded to be found.)
    from threadpoolctl import ThreadpoolController

    shared: list[Any] = []
    own: list[Any] = []
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        openmp = getattr(library, "threading_layer", "") == "openmp"
        (own if openmp or library.internal_api == "mkl" else shared).append(library)
    return shared, own


single_thread = _SingleThread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=single_thread.forget_other_threads)
