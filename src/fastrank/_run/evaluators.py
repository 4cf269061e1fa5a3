"""Where the objective is called: the interface, and the plain call in this process."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from fastrank._core.values import as_value
from fastrank._types import Floats


class Outcome(NamedTuple):
    """A value, or NaN and the text of the error that was skipped."""

    value: float
    failure: str = ""

    @classmethod
    def failed(cls, error: BaseException) -> "Outcome":
        """Return the outcome of an evaluation that ended in ``error``."""
        return cls(math.nan, f"{type(error).__name__}: {error}"[:200])


@dataclass(frozen=True)
class Objective:
    """The user's function with its arguments. This is what travels to a worker."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    skip_errors: bool

    def __call__(self, x: Any) -> Outcome:
        try:
            value = self.fun(x, *self.args)
        except Exception as error:
            if not self.skip_errors:
                raise
            return Outcome.failed(error)
        return Outcome(as_value(value))

    def failed(self, x: Any, error: BaseException) -> Outcome:
        """Return the outcome of a call that ended in ``error``."""
        return Outcome.failed(error)

    def without_info(self, outcome: Outcome) -> Outcome:
        """Return the part of an outcome that always pickles."""
        return outcome


@dataclass(eq=False)
class Job:
    """One evaluation, from its ask to its tell.

    Attributes
    ----------
    index : int
        Its place in the history, set just before it is told; -1 until then.
    """

    row: Floats
    outcome: Outcome | None = None
    error: BaseException | None = None
    index: int = -1


class Evaluator(Protocol):
    """Finishes each job by setting its outcome or its error."""

    @property
    def running(self) -> int:
        """The number of jobs that `finished` has yet to return."""

    def start(self, job: Job, x: Any) -> None:
        """Begin to evaluate the point ``x``."""

    def finished(self, wait: bool) -> Job | None:
        """Return a finished job that was not yet returned, if there is one soon enough."""

    def stop(self) -> None:
        """Drop the queued jobs: `finished` returns them with neither outcome nor error."""

    def close(self) -> None:
        """Finish the jobs whose values have arrived, and give up the others."""


class InProcess:
    """Calls the objective at once, in this thread."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._job: Job | None = None

    @property
    def running(self) -> int:
        return int(self._job is not None)

    def start(self, job: Job, x: Any) -> None:
        job.outcome = self._objective(x)
        self._job = job

    def finished(self, wait: bool) -> Job | None:
        job, self._job = self._job, None
        return job

    def stop(self) -> None:
        """Nothing is queued."""

    def close(self) -> None:
        """Nothing outlives ``start``."""
