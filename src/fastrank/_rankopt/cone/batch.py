"""Check many candidates, on one thread or several."""

from collections import Counter

import numpy as np

from fastrank._rankopt.cone.lift import Lift
from fastrank._rankopt.cone.region import Region
from fastrank._types import Bools, Floats

CHUNK = 16384
_CHUNK_WORK = 2**30  # A thread cannot be interrupted, so a chunk must end soon.


def check_all(
    region: Region, lift: Lift, points: Floats, threads: int, counts: Counter[str]
) -> Bools:
    """Return whether ``lift`` maps each point into the region.

    Every chunk starts from a copy of the region's workspace, so the answers do not depend on the
    number of threads, and asking leaves no trace on later draws. No thread outlives the call,
    which makes a fork safe.
    """

    def check(start: int) -> tuple[Region, Bools]:
        twin = region.fork()
        return twin, twin.check(lift(points[start : start + chunk]))

    accepted = np.empty(len(points), dtype=bool)
    chunk = min(CHUNK, max(_CHUNK_WORK // region.cost, 1))
    starts = range(0, len(points), chunk)
    pool = None
    if threads > 1 and len(starts) > 1:
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(threads)
    try:
        results = pool.map(check, starts) if pool else map(check, starts)
        for start, (twin, answers) in zip(starts, results, strict=True):
            accepted[start : start + chunk] = answers
            twin.drain(counts)
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return accepted
