"""Solve linear equalities for some variables in terms of the others."""

import numpy as np

from fastrank._types import Floats, Ints

CANCELLED = 1e-11  # A sum this much smaller than its terms is taken for zero.


def eliminate(matrix: Floats, targets: Floats, widths: Floats) -> tuple[Floats, Floats, Ints]:
    """Return ``(offset, null, free)``: the solutions are ``x = offset + null @ x[free]``.

    This is Gauss-Jordan elimination that compares each entry with the terms it came from. A rank
    decision by singular values would instead depend on the units of the variables. Each row is
    solved for the variable that moves it most within its width. Dependent rows are skipped, so
    the caller must check that they hold.
    """
    size = len(widths)
    order = np.argsort(np.count_nonzero(matrix, axis=1), kind="stable")  # Keeps fixed values exact.
    table = np.column_stack([matrix, targets])[order]
    terms = np.abs(table[:, :size])
    pivots: dict[int, int] = {}
    for i, row in enumerate(table):
        present = np.flatnonzero(row[:size])
        if not present.size:
            continue
        column = int(present[np.argmax(np.abs(row[present]) * widths[present])])
        pivots[column] = i
        row /= row[column]
        terms[i] = np.abs(row[:size])
        others = np.flatnonzero(table[:, column])
        others = others[others != i]
        update = np.outer(table[others, column], row)
        terms[others] = np.maximum(terms[others], np.abs(update[:, :size]))
        reduced = table[others] - update
        reduced[:, :size][np.abs(reduced[:, :size]) <= CANCELLED * terms[others]] = 0.0
        table[others] = reduced

    free = np.array([j for j in range(size) if j not in pivots], dtype=np.intp)
    solved = table[list(pivots.values())]
    offset, null = np.zeros(size), np.eye(size)[:, free]
    offset[list(pivots)], null[list(pivots)] = solved[:, size], -solved[:, free]
    return offset, null, free
