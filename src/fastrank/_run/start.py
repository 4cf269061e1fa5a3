"""What ``x0`` brings to a run."""

from collections import deque

from fastrank._core.history import History, Record
from fastrank._core.result import Result
from fastrank._run.arguments import RunOptions
from fastrank._types import Floats


def read_start(options: RunOptions, history: History) -> tuple[list[Record], deque[Floats]]:
    """Return the evaluations that ``x0`` brings, and the distinct points it wants evaluated."""
    x0, space = options.x0, history.space
    warm = isinstance(x0, Result)
    if x0 is None or (warm and x0.nfev == 0):
        return [], deque()
    if warm or getattr(x0, "ndim", 0) > 1:
        history.require_room(x0.nfev if warm else len(x0), "x0")
    try:
        rows, _ = space.parse(x0.xs if warm else x0)
    except (TypeError, ValueError) as error:
        raise type(error)(f"x0: {error}") from None
    if warm:
        records = zip(x0._history.head(x0.nfev).records(), rows, strict=True)
        return [record._replace(row=row) for record, row in records], deque()
    given = deque({space.key(row): row for row in rows}.values())
    if options.budget is not None and len(given) > options.budget:
        raise ValueError(f"x0 has {len(given)} points, but budget is {options.budget}")
    return [], given
