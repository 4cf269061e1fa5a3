"""The observed order, as a number of comparisons that is linear in the number of points."""

import numpy as np

from fastrank._types import Floats, Ints


def ordered_pairs(scores: Floats) -> tuple[Ints, Ints]:
    """Return indices ``(upper, lower)`` of better and worse points, for ascending ``scores``.

    Tied points are never compared with each other. Each is compared with at least one point of the
    next group up and one of the next group down.
    """
    starts = np.flatnonzero(scores[1:] != scores[:-1]) + 1
    if len(starts) == len(scores) - 1:
        return starts, starts - 1
    edges = np.concatenate([[0], starts, [len(scores)]])
    sizes = np.diff(edges)
    counts = np.maximum(sizes[1:], sizes[:-1])
    group = np.repeat(np.arange(len(starts)), counts)
    turn = np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
    return edges[group + 1] + turn % sizes[group + 1], edges[group] + turn % sizes[group]
