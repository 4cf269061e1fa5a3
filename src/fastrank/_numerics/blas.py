"""Hold BLAS to one thread while the library computes.

The matrices here are small, so more threads only compete for cores, and their rounding would make
the points depend on the thread count. The limit is global to the process, hence the count of users.
"""

import os
import threading
from typing import Any


class _SingleThread:
    def __init__(self) -> None:
        self._libraries: list[Any] | None = None
        self._saved: list[tuple[Any, int]] = []
        self._users = 0
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                if self._libraries is None:
                    self._libraries = _find_libraries()
                counts = [(library, library.get_num_threads()) for library in self._libraries]
                self._saved = [(library, n) for library, n in counts if n != 1]
                for library, _ in self._saved:
                    library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for library, count in self._saved:
                    library.set_num_threads(count)

    def forget_other_threads(self) -> None:
        """Start afresh in a forked child, where the lock's holder may no longer exist."""
        self._lock = threading.Lock()
        self._users = 0


def _find_libraries() -> list[Any]:
    import scipy.linalg.cython_lapack  # noqa: F401  (SciPy's BLAS must be loaded to be found.)
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


single_thread = _SingleThread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=single_thread.forget_other_threads)
