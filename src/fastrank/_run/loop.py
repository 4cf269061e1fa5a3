"""The one loop behind `minimize`, `maximize` and `run`: ask, evaluate, tell, until a stop."""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import Any, Protocol

import numpy as np

from fastrank._core.history import lacking
from fastrank._core.ledger import Ledger
from fastrank._core.outcome import Reading
from fastrank._core.result import Result
from fastrank._run.arguments import RunOptions
from fastrank._run.batches import Batches, batch_size
from fastrank._run.evaluators import Evaluator
from fastrank._run.journal import Journal
from fastrank._run.objective import Job, Objective
from fastrank._run.parallel import OnExecutor
from fastrank._run.processes import InProcesses
from fastrank._run.progress import Progress
from fastrank._run.start import read_start
from fastrank._types import Floats


class Searcher(Protocol):
    """All that the loop needs of an optimiser."""

    _ledger: Ledger

    def _ask_row(self) -> Floats: ...
    def _ask_rows(self, n: int) -> Floats: ...
    def result(self) -> Result: ...


class Run:
    """One call of ``run``.

    A job stays in ``_jobs`` until it is told, and telling it or writing the journal can be
    repeated safely. So wherever an exception strikes, `_salvage` can complete the work.
    """

    def __init__(self, optimizer: Searcher, options: RunOptions) -> None:
        self._deadline = math.inf
        if options.max_time is not None:
            self._deadline = time.monotonic() + options.max_time
        self._optimizer, self._options = optimizer, options
        self._ledger = optimizer._ledger
        self._history = history = self._ledger.history
        self._total = history.capacity
        if options.budget is not None:
            self._total = options.budget + (len(history) if options.journal is None else 0)
        history.require_room(self._total - len(history), "budget")
        self._earlier, self._given = read_start(options, history)
        self._batch = 1
        self._present: Callable[[Floats], Any] = history.space.present
        if options.vectorized:
            self._batch = batch_size(
                options.batch_size, options.budget or self._total, history.space
            )
            self._present = Batches(history.space).present
        skip = options.on_error == "skip"
        self._objective = Objective(options.fun, options.args, skip, options.vectorized)
        self._evaluator = _make_evaluator(self._objective, options, self._deadline)
        self._callback = options.callback
        self._under_way = 0  # The points of the jobs.
        self._jobs: dict[Job, None] = {}  # An ordered set.
        self._journal: Journal | None = None
        self._progress: Progress | None = None
        self._stop = ""  # Why nothing more is started.
        self._failures: list[str] = []

    def execute(self) -> Result:
        """Run to the end. Any exception leaves with the result so far as ``partial_result``."""
        with ExitStack() as resources:
            try:
                self._prepare(resources)
                constrained_at = self._history.constrained_at
                if self._evaluator is None:
                    self._in_turn()
                else:
                    self._overlapping(self._evaluator)
                if constrained_at != self._history.constrained_at:
                    self._warn_of_unknown_constraints()
            except BaseException as error:
                try:
                    self._salvage(error)
                finally:
                    # Through vars(), as some exceptions forbid setting attributes.
                    result = self._result(f"stopped by {type(error).__name__}")
                    vars(error)["partial_result"] = result
                raise
            if self._evaluator is not None:
                self._evaluator.close()
        return self._result(self._stop)

    def _prepare(self, resources: ExitStack) -> None:
        """Take over the evaluations of the journal and of an earlier result."""
        history, options = self._history, self._options
        if options.journal is not None:
            journal = resources.enter_context(closing(Journal(options.journal, history)))
            self._ledger.adopt(journal.reconcile())
            self._journal = journal
        if self._earlier:
            self._ledger.adopt(lacking(self._earlier, history.records(), history.space))
            self._publish()
            if len(history) >= self._total and options.journal is None:
                warnings.warn(
                    f"nothing is left to evaluate: the {len(self._earlier)} evaluations of x0 "
                    f"count towards the budget of {options.budget}",
                    stacklevel=4,
                )
        if options.progress:
            total = None if options.budget is None else self._total
            self._progress = resources.enter_context(closing(Progress(history, total)))

    def _in_turn(self) -> None:
        """Evaluate in this thread."""
        call, present = self._objective.__call__, self._present
        while not self._stops():
            if job := self._next_job():
                job.outcome = call(present(job.rows))
                self._finish(job)

    def _overlapping(self, evaluator: Evaluator) -> None:
        """Keep the workers busy."""
        try:
            while not self._stops() or self._jobs:
                if self._stop:
                    evaluator.stop()
                can_start = not self._stop and len(self._jobs) < self._options.workers
                can_start = can_start and self._room() > 0
                if job := evaluator.finished(wait=not can_start):
                    self._finish(job)
                elif can_start and (job := self._next_job()):
                    evaluator.start(job, self._present(job.rows))
        except Exception:
            evaluator.stop()
            while evaluator.running:  # The evaluations under way are already paid for.
                if job := evaluator.finished(wait=True):
                    with suppress(Exception):  # The first error is the one to report.
                        self._finish(job)
            raise

    def _stops(self) -> bool:
        """Return whether nothing more may start, and note why."""
        history, target = self._history, self._options.target
        if self._stop:
            pass
        elif target is not None and history.reaches(target):
            self._stop = "the target was reached"
        elif history.distinct >= self._ledger.count:
            self._stop = "every point of the space was evaluated"
        elif len(history) >= self._total:
            self._stop = "the budget was spent" if self._options.budget else "the history is full"
        elif self._deadline < math.inf and time.monotonic() >= self._deadline:
            self._stop = "max_time was reached"
        else:
            return False
        return True

    def _room(self) -> int:
        """Return how many more points may start."""
        history = self._history
        left = min(self._total - len(history), self._ledger.count - history.distinct)
        return int(left) - self._under_way

    def _next_job(self) -> Job | None:
        """Make the next points pending: those of ``x0`` that are new, and then the method's."""
        vectorized = self._options.vectorized
        size = min(self._batch, self._room()) if vectorized else 1
        known = self._ledger.count
        if self._given:
            if not (rows := self._reserve_given(size)):
                return None
            job = Job(np.array(rows), len(rows)) if vectorized else Job(rows[0])
        elif vectorized:
            job = Job(self._optimizer._ask_rows(size), size)
        else:
            job = Job(self._optimizer._ask_row())
        if self._ledger.count < known and not self._drop_repeats(job):
            return None
        self._jobs[job] = None
        self._under_way += job.size
        return job

    def _drop_repeats(self, job: Job) -> int:
        """Shorten a job whose asks found that the space has run out, and return its size."""
        job.size = max(min(job.size, self._room()), 0)
        for row in np.atleast_2d(job.rows)[job.size :]:
            if self._history.space.key(row) in self._history:
                self._ledger.withdraw(row)
        if self._options.vectorized:
            job.rows = job.rows[: job.size]
        return job.size

    def _reserve_given(self, size: int) -> list[Floats]:
        rows: list[Floats] = []
        while self._given and len(rows) < size:
            row = self._given.popleft()
            if self._history.space.key(row) not in self._history:
                self._ledger.reserve(row)
                rows.append(row)
        return rows

    def _finish(self, job: Job) -> None:
        """Record a job, let the journal and the user know, and raise its error."""
        self._record(job)
        if job.outcome is not None:
            try:
                self._publish()
            finally:
                if self._callback is not None:
                    self._call_back(self._callback)
        if job.error is not None:
            raise job.error

    def _record(self, job: Job) -> None:
        """Tell the outcome of a job, unless it was told already; withdraw a job without one."""
        ledger, outcome, count = self._ledger, job.outcome, len(self._history)
        if outcome is None:
            for row in np.atleast_2d(job.rows):
                ledger.withdraw(row)
        elif not 0 <= job.index < count:
            if job.error is None:
                job.error = ledger.fault(outcome)
            job.index = count
            ledger.tell(job.rows, outcome)
            if isinstance(outcome, (Reading, list)):
                readings = outcome if isinstance(outcome, list) else [outcome]
                self._failures += [reading.failure for reading in readings if reading.failure]
        self._under_way -= job.size
        del self._jobs[job]

    def _publish(self) -> None:
        if self._journal is not None:
            self._journal.catch_up()
        if self._progress is not None:
            self._progress.update()

    def _call_back(self, callback: Callable[[Result], Any]) -> None:
        self._callback = None  # One that raises an error is not called again.
        try:
            answer = callback(self._result(""))
        except StopIteration:
            answer = True
        self._callback = callback
        if answer and not self._stop:
            self._stop = "the callback stopped the run"
            if not isinstance(answer, bool | np.bool_):
                warnings.warn(
                    f"the callback returned {answer!r:.80}, which is true and so stops the run; "
                    "return None to go on, or True to stop without this warning",
                    stacklevel=6,
                )

    def _warn_of_unknown_constraints(self) -> None:
        history = self._history
        if count := np.sum(history.objectives[: history.constrained_at] > -math.inf):
            warnings.warn(
                f"{count} earlier evaluations have no constraint values, and so count as "
                "infeasible; to give them, pass Outcomes as y0",
                stacklevel=6,
            )

    def _salvage(self, error: BaseException) -> None:
        """Record every value that has arrived, and give up the rest."""
        if self._evaluator is not None:
            self._evaluator.close()
        # A job caught halfway goes first, while its index still means what it did.
        for job in sorted(self._jobs, key=lambda job: job.index < 0):
            self._record(job)
        try:
            self._publish()
        except (OSError, TypeError) as failure:
            if str(failure) != str(error):
                error.add_note(str(failure))

    def _result(self, message: str) -> Result:
        if message and self._failures:
            message += f"; {len(self._failures)} skipped, the last for {self._failures[-1]}"
        return self._optimizer.result()._explain(message)


def _make_evaluator(objective: Objective, options: RunOptions, deadline: float) -> Evaluator | None:
    """Return where the objective is called, or None for this thread."""
    if options.executor is not None:
        return OnExecutor(objective, options.executor, deadline)
    if options.workers == 1 and options.timeout is None:
        return None
    workers = min(options.workers, options.budget or options.workers)
    return InProcesses(objective, workers, options.timeout, deadline)
