"""The one loop behind `minimize`, `maximize` and `run`: ask, evaluate, tell, until a stop."""

import math
import time
import warnings
from collections import deque
from contextlib import ExitStack, closing, suppress
from typing import Any, Protocol

from fastrank._core.history import Record, lacking
from fastrank._core.ledger import Ledger
from fastrank._core.result import Result
from fastrank._run.arguments import RunOptions
from fastrank._run.evaluators import Evaluator, InProcess, Job, Objective
from fastrank._run.journal import Journal
from fastrank._run.parallel import OnExecutor
from fastrank._run.processes import InProcesses
from fastrank._run.progress import Progress
from fastrank._space.space import Space
from fastrank._types import Floats


class Searcher(Protocol):
    """All that the loop needs of an optimiser."""

    _ledger: Ledger

    def _ask_row(self) -> Floats: ...
    def result(self) -> Result: ...


class Run:
    """One call of ``run``.

    A job stays in ``_jobs`` until it is told, and telling it or writing the journal can be
    repeated safely. So wherever an exception strikes, `_salvage` can complete the work.
    """

    def __init__(self, optimizer: Searcher, options: RunOptions) -> None:
        self._began = time.monotonic()
        self._optimizer, self._options = optimizer, options
        self._ledger = optimizer._ledger
        self._history = history = self._ledger.history
        self._space = history.space
        self._total = options.budget + (len(history) if options.journal is None else 0)
        history.require_room(self._total - len(history), "budget")
        if getattr(options.x0, "ndim", 0) > 1:
            history.require_room(len(options.x0), "x0")
        self._earlier, self._given = _read_x0(options.x0, self._space)
        if len(self._given) > options.budget:
            raise ValueError(f"x0 has {len(self._given)} points, but budget is {options.budget}")
        history.require_room(len(self._earlier), "x0")
        self._evaluator = _make_evaluator(options, self._began)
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
                try:
                    self._loop()
                except Exception:
                    self._await_running()
                    raise
            except BaseException as error:
                try:
                    self._salvage(error)
                finally:
                    # Through vars(), as some exceptions forbid setting attributes.
                    result = self._result(f"stopped by {type(error).__name__}")
                    vars(error)["partial_result"] = result
                raise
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
            self._ledger.adopt(lacking(self._earlier, history.records(), self._space))
            self._publish()
            if len(history) >= self._total and options.journal is None:
                warnings.warn(
                    f"nothing is left to evaluate: the {len(self._earlier)} evaluations of x0 "
                    f"count towards the budget of {options.budget}",
                    stacklevel=4,
                )
        if options.progress:
            self._progress = resources.enter_context(closing(Progress(history, self._total)))

    def _loop(self) -> None:
        while True:
            self._stop = self._stop or self._reason_to_stop()
            if self._stop and not self._jobs:
                return
            if self._stop:
                self._evaluator.stop()
            can_start = not self._stop and self._has_room()
            job = self._evaluator.finished(wait=not can_start)
            if job is not None:
                self._record(job)
                if job.error is not None:
                    raise job.error
                if job.outcome is not None:
                    self._publish()
                    self._call_back()
            elif can_start:
                self._start()

    def _reason_to_stop(self) -> str:
        history, options = self._history, self._options
        if options.target is not None and history.best >= 0:
            goal = options.target if history.direction == "maximize" else -options.target
            if history.scores[history.best] >= goal:
                return "the target was reached"
        if len(self._ledger.evaluated) >= self._space.count:
            return "every point of the space was evaluated"
        if len(history) >= self._total:
            return "the budget was spent"
        if options.max_time is not None and time.monotonic() - self._began >= options.max_time:
            return "max_time was reached"
        return ""

    def _has_room(self) -> bool:
        points_left = self._space.count - len(self._ledger.evaluated)
        budget_left = self._total - len(self._history)
        return len(self._jobs) < min(self._options.workers, budget_left, points_left)

    def _start(self) -> None:
        if self._given:
            row = self._given.popleft()
            if self._space.key(row) in self._ledger.evaluated:
                return
            self._ledger.reserve(row)
        else:
            row = self._optimizer._ask_row()
        job = Job(row)
        self._jobs[job] = None
        self._evaluator.start(job, self._space.present(row))

    def _record(self, job: Job) -> None:
        """Tell the outcome of a job, unless it was told already; withdraw a job without one."""
        if job.outcome is not None and not 0 <= job.index < len(self._history):
            job.index = len(self._history)
            self._ledger.tell(job.row, job.outcome.value)
            if job.outcome.failure:
                self._failures.append(job.outcome.failure)
        else:
            if job.outcome is not None:  # Ctrl-C came between the last steps of its tell.
                self._ledger.evaluated.add(self._space.key(job.row))
            self._ledger.withdraw(job.row)
        del self._jobs[job]

    def _publish(self) -> None:
        if self._journal is not None:
            self._journal.catch_up()
        if self._progress is not None:
            self._progress.update()

    def _call_back(self) -> None:
        if self._options.callback is None:
            return
        try:
            stop = self._options.callback(self._result(""))
        except StopIteration:
            stop = True
        if stop:
            self._stop = self._stop or "the callback stopped the run"

    def _await_running(self) -> None:
        """After an error, let the evaluations under way finish: they are already paid for."""
        self._evaluator.stop()
        while self._evaluator.running:
            job = self._evaluator.finished(wait=True)
            if job is not None:
                self._record(job)
                with suppress(OSError):  # `_salvage` tries again, and reports.
                    self._publish()
                if job.outcome is not None:
                    with suppress(Exception):  # The first error is the one to report.
                        self._call_back()

    def _salvage(self, error: BaseException) -> None:
        """Record every value that has arrived, and give up the rest."""
        self._evaluator.close()
        # A job caught halfway goes first, while its index still means what it did.
        for job in sorted(self._jobs, key=lambda job: job.index < 0):
            self._record(job)
        try:
            self._publish()
        except OSError as failure:
            if str(failure) != str(error):
                error.add_note(str(failure))

    def _result(self, message: str) -> Result:
        if message and self._failures:
            message += f"; {len(self._failures)} skipped, the last for {self._failures[-1]}"
        return self._optimizer.result()._explain(message)


def _read_x0(x0: Any, space: Space) -> tuple[list[Record], deque[Floats]]:
    """Return the evaluations that ``x0`` brings, and the distinct points it wants evaluated."""
    warm = isinstance(x0, Result)
    if x0 is None or (warm and x0.nfev == 0):
        return [], deque()
    try:
        rows, _ = space.parse(x0.xs if warm else x0)
    except (TypeError, ValueError) as error:
        raise type(error)(f"x0: {error}") from None
    if warm:
        columns = x0.ys.tolist(), x0.origins.tolist(), x0.degrees.tolist()
        return list(map(Record, rows, *columns)), deque()
    return [], deque({space.key(row): row for row in rows}.values())


def _make_evaluator(options: RunOptions, began: float) -> Evaluator:
    deadline = began + (math.inf if options.max_time is None else options.max_time)
    objective = Objective(options.fun, options.args, options.on_error == "skip")
    if options.executor is None and options.workers == 1:
        return InProcess(objective)
    if options.executor is None:
        return InProcesses(objective, min(options.workers, options.budget), None, deadline)
    return OnExecutor(objective, options.executor, deadline)
