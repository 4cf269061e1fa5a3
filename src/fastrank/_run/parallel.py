"""Evaluate on an executor, or in local processes."""

import os
import pickle
import signal
import threading
import time
from concurrent.futures import CancelledError, Future
from functools import cache, partial
from queue import Empty, SimpleQueue
from typing import Any

from fastrank._checks import require
from fastrank._run.evaluators import Job, Objective, Outcome

_POLL_SECONDS = 0.2  # Not every platform lets Ctrl-C break an unbounded wait.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class OnExecutor:
    """Submits each job to a `concurrent.futures.Executor`, which stays the caller's to close."""

    def __init__(self, objective: Objective, executor: Any) -> None:
        self._objective = objective
        self._executor = executor
        self._jobs: dict[Future[Outcome], Job] = {}
        self._done: SimpleQueue[Future[Outcome]] = SimpleQueue()

    @property
    def running(self) -> int:
        return len(self._jobs)

    def start(self, job: Job, x: Any) -> None:
        future = self._submit(x)
        future.add_done_callback(self._done.put)
        self._jobs[future] = job

    def finished(self, wait: bool) -> Job | None:
        future: Future[Outcome] | None
        try:
            future = self._done.get(wait, _POLL_SECONDS)
        except Empty:  # An exception from a signal handler may have taken one off the queue.
            future = next((f for f in self._jobs if f.done()), None) if wait else None
        if future is None or future not in self._jobs:
            return None
        self._settle(future)
        return self._jobs.pop(future)

    def close(self) -> None:
        try:
            for future in self._jobs:
                if future.done():
                    self._settle(future)
        finally:
            self._give_up()

    def _give_up(self) -> None:
        for future in self._jobs:
            future.cancel()

    def _submit(self, x: Any) -> Future[Outcome]:
        # As one opaque callable: Dask would look for tasks and keys inside an argument.
        return self._executor.submit(partial(self._objective, x))

    def _settle(self, future: Future[Outcome]) -> None:
        job = self._jobs[future]
        cancelled = future.cancelled()
        error = CancelledError("an evaluation was cancelled") if cancelled else future.exception()
        if error is None:
            job.outcome = future.result()
        elif self._objective.skip_errors and self._lost_one_worker(error):
            job.outcome = Outcome.failed(error)
        else:
            job.error = error

    def _lost_one_worker(self, error: BaseException) -> bool:
        """Whether this evaluation's worker died, while the others can go on."""
        return type(error).__name__ == "KilledWorker"  # Dask's, which need not be installed.


class InProcesses(OnExecutor):
    """Evaluates in local loky processes, each of which receives the objective once.

    Every process has a pool to itself, as a crash breaks all the work of its pool.
    """

    def __init__(self, objective: Objective, workers: int) -> None:
        super().__init__(objective, None)
        self._loky = require("loky", "parallel")
        cloudpickle = require("cloudpickle", "parallel")
        try:
            self._payload = cloudpickle.dumps(objective)
        except Exception as error:
            raise TypeError(
                f"fun and args cannot be sent to worker processes ({error}); "
                "use executor=ThreadPoolExecutor(...) for what cannot be pickled"
            ) from error
        threads = str(max(1, self._loky.cpu_count() // workers))
        self._environment = {name: os.environ.get(name, threads) for name in _THREAD_VARIABLES}
        self._pools: list[Any] = []
        self._idle: list[Any] = []
        self._busy: dict[Future[Outcome], Any] = {}

    def _give_up(self) -> None:
        for pool in self._pools:
            busy = pool not in self._idle
            pool.shutdown(wait=busy, kill_workers=busy)

    def _submit(self, x: Any) -> Future[Outcome]:
        pool = self._idle.pop() if self._idle else self._new_pool()
        try:
            future = pool.submit(_evaluate, x)
        except self._loky.BrokenProcessPool:  # Its process died while idle.
            self._pools.remove(pool)
            return self._submit(x)
        self._busy[future] = pool
        return future

    def _new_pool(self) -> Any:
        pool = self._loky.ProcessPoolExecutor(
            1, initializer=_prepare, initargs=(self._payload, os.getpid()), env=self._environment
        )
        self._pools.append(pool)
        return pool

    def _settle(self, future: Future[Outcome]) -> None:
        super()._settle(future)
        if future in self._busy:
            self._idle.append(self._busy.pop(future))

    def _lost_one_worker(self, error: BaseException) -> bool:
        return isinstance(error, self._loky.process_executor.TerminatedWorkerError)


# The rest runs in the worker processes.

_payload = b""


def _prepare(payload: bytes, parent: int) -> None:
    global _payload
    _payload = payload
    # Ctrl-C reaches the whole process group; the parent answers it and ends the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """End this process once the parent is gone, as after ``kill -9``."""
    while os.getppid() == parent or os.name == "nt":
        time.sleep(_POLL_SECONDS)
    os._exit(1)


@cache
def _objective() -> Objective:
    # Not loaded in `_prepare`, where a failure would look like a crash and lose its cause.
    return pickle.loads(_payload)


def _evaluate(x: Any) -> Outcome:
    return _objective()(x)
