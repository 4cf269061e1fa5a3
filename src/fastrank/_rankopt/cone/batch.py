"""Check many candidates, on one thread or several."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fastrank._rankopt.cone.lift import Lift
from fastrank._rankopt.cone.locality import Curve, curve_order, sample
from fastrank._rankopt.cone.region import Region
from fastrank._types import Bools, Floats, Ints

CHUNK = 16384
_CHUNK_WORK = 2**30  # A thread cannot be interrupted, so a chunk must end soon.
_MOST_INPUTS = 2**22  # The numbers that are lifted and sorted together.

Map = Callable[..., Iterator[Any]]


def check_all(
    region: Region, lift: Lift, points: Floats, threads: int, counts: Counter[str]
) -> Bools:
    """Return whether ``lift`` maps each point into the region.

    The points are sorted along one curve, which is then cut into chunks. Every chunk starts from a
    copy of the region's workspace, so the answers do not depend on the number of threads, and
    asking leaves no trace on later draws.
    """

    def visit(chunk: Ints) -> tuple[Region, Ints]:
        twin = region.fork()
        return twin, chunk[twin.visit(inputs, chunk)]

    accepted = np.zeros(len(points), dtype=bool)
    length = min(CHUNK, max(_CHUNK_WORK // region.cost, 1))
    most = max(_MOST_INPUTS // region.inputs, 1)
    with _spread(threads if len(points) > length else 1) as each:
        for start in range(0, len(points), most):
            inputs, order = _sorted(lift, points[start : start + most], each)
            chunks = [order[i : i + length] for i in range(0, len(order), length)]
            for twin, found in each(visit, chunks):
                accepted[start:][found] = True
                twin.drain(counts)
    return accepted


def _sorted(lift: Lift, points: Floats, each: Map) -> tuple[Floats, Ints]:
    """Return the inputs of the points, and their order along a curve."""

    def place(start: int) -> Ints:
        inputs[start : start + CHUNK] = lift(points[start : start + CHUNK])
        return curve.cells(inputs[start : start + CHUNK])

    if len(points) <= CHUNK:
        inputs = lift(points)
        return inputs, curve_order(inputs)
    few = lift(sample(points))
    curve, inputs = Curve(few, len(points)), np.empty((len(points), few.shape[1]))
    return inputs, curve.order(np.concatenate(list(each(place, range(0, len(points), CHUNK)))))


@contextmanager
def _spread(threads: int) -> Iterator[Map]:
    """Provide a ``map`` on threads that do not outlive it, which makes a fork safe."""
    if threads == 1:
        yield map
        return
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
