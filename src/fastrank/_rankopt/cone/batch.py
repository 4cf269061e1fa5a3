"""Check many candidates, on one thread or several."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastrank._rankopt.cone.lift import Lift
from fastrank._rankopt.cone.locality import Curve, curve_order, sample
from fastrank._rankopt.cone.region import Region
from fastrank._types import Bools, Floats, Ints

CHUNK = 16384
_CHUNK_WORK = 2**30  # A thread cannot be interrupted, so a chunk must end soon.
_MOST_INPUTS = 2**22  # The numbers that are lifted and sorted together.


def check_all(
    region: Region, lift: Lift, points: Floats, threads: int, counts: Counter[str]
) -> Bools:
    """Return whether ``lift`` maps each point into the region.

    The points are sorted along one curve, which is then cut into chunks. Every chunk starts from a
    copy of the region's workspace, so the answers do not depend on the number of threads, and
    asking leaves no trace on later draws.
    """

    def visit(chunk: Ints) -> Counter[str]:
        twin, work = region.fork(), Counter[str]()
        answers[chunk[twin.visit(inputs, chunk)]] = True
        twin.drain(work)
        return work

    accepted = np.zeros(len(points), dtype=bool)
    length = min(CHUNK, max(_CHUNK_WORK // region.cost, 1))
    most = max(_MOST_INPUTS // region.inputs, 1)
    for start in range(0, len(points), most):
        inputs, order = _sorted(lift, points[start : start + most], threads)
        answers = accepted[start:]
        chunks = [order[i : i + length] for i in range(0, len(order), length)]
        for work in _spread(visit, chunks, threads):
            counts.update(work)
    return accepted


def _sorted(lift: Lift, points: Floats, threads: int) -> tuple[Floats, Ints]:
    """Return the inputs of the points, and their order along a curve."""

    def place(start: int) -> Ints:
        inputs[start : start + CHUNK] = lift(points[start : start + CHUNK])
        return curve.cells(inputs[start : start + CHUNK])

    if len(points) <= CHUNK:
        inputs = lift(points)
        return inputs, curve_order(inputs)
    few = lift(sample(points))
    curve, inputs = Curve(few, len(points)), np.empty((len(points), few.shape[1]))
    cells = _spread(place, range(0, len(points), CHUNK), threads)
    return inputs, curve.order(np.concatenate(cells))


def _spread(function: Callable[[Any], Any], items: Sequence[Any], threads: int) -> list[Any]:
    """Map on this thread and on others. They do not outlive the call, which makes a fork safe."""

    def work() -> None:
        try:
            for i in tickets:
                results[i] = function(items[i])
        finally:
            list(tickets)  # After a failure, the other threads find nothing left.

    others = min(threads, len(items)) - 1
    if not others:
        return [function(item) for item in items]
    from concurrent.futures import ThreadPoolExecutor

    tickets, results = iter(range(len(items))), [None] * len(items)
    with ThreadPoolExecutor(others) as pool:
        try:
            started = [pool.submit(work) for _ in range(others)]
            work()
        finally:
            list(tickets)
    for future in started:
        future.result()
    return results
