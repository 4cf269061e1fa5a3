"""Why some trials lack a parameter or a constraint: a branch, an edit, or no reason that shows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastrank._types import Bools, Ints

ABSENT, UNKNOWN = -1, -2
_PATIENCE = 3  # The fewest trials in a row that must lack a name before it counts as dropped.
_GAPS = 2  # One gap is an edit that was undone, or a batch of added trials.


class Parent(NamedTuple):
    """A parameter that may decide a branch, with its entry in each trial, ABSENT or UNKNOWN."""

    column: Ints
    size: int
    ordered: bool


@dataclass
class Presence:
    """When a name is expected in a complete trial.

    Attributes
    ----------
    when : dict
        The entries of its parents under which it is active.
    dropped : bool
        The objective has stopped using it.
    optional : bool
        A trial may lack it even where it is active. Otherwise, such a trial is out of date.
    """

    when: dict[str, list[int]]
    dropped: bool = False
    optional: bool = False
    gaps: int = 0
    misses: int = 0
    patience: int = _PATIENCE

    def survives(self, present: bool, active: bool) -> bool:
        """Take in a complete trial, and return whether this still explains them all."""
        if self.dropped or not active:
            return not present
        if present:
            gap, self.misses = self.misses, 0
            self.patience = max(self.patience, 2 * gap)
            return not gap or self.gaps >= _GAPS
        self.misses += 1
        return self.optional and self.misses < self.patience


def explain(present: Bools, complete: Bools, parents: Mapping[str, Parent]) -> Presence:
    """Return the simplest account of which trials have a name. At least one has it.

    Only a complete trial is known to lack it: any other may have stopped before it asked.
    """
    absent = complete & ~present
    if not absent.any():
        return Presence({})
    first, last = np.flatnonzero(present)[[0, -1]].tolist()
    when: dict[str, list[int]] = {}
    # The whole study; else the trials since it was added; else those until it was dropped.
    for window in slice(None), slice(first, None), slice(first, last + 1):
        evidence = np.zeros_like(absent)
        evidence[window] = absent[window]
        if (found := _condition(present, evidence, parents)) is not None:
            when = found
            break
    for name, entries in when.items():
        absent &= np.isin(parents[name].column, entries)
    misses_so_far = np.cumsum(absent)
    gaps = np.diff(misses_so_far[present])
    count, misses = np.count_nonzero(gaps), int(misses_so_far[-1] - misses_so_far[last])
    patience = max(_PATIENCE, 2 * int(gaps.max(initial=0)))
    dropped = misses >= patience or not all(when.values())
    return Presence(when, dropped, bool(count >= _GAPS or misses), int(count), misses, patience)


def _condition(
    present: Bools, absent: Bools, parents: Mapping[str, Parent]
) -> dict[str, list[int]] | None:
    """Return few parents' entries that hold where ``present`` and fail where ``absent``."""
    excused = {}
    for name in sorted(parents, key=lambda name: parents[name].size):
        column = parents[name].column
        if not (column[present] == ABSENT).any():
            excused[name] = absent & ~np.isin(column, column[present & (column >= 0)])
    when, left = {}, absent
    while left.any():
        best = max(excused, key=lambda name: (excused[name] & left).sum(), default=None)
        if best is None or not (excused[best] & left).any():
            return None
        when[best] = _entries(parents[best], present, excused[best])
        left = left & ~excused[best]
    return when


def _entries(parent: Parent, present: Bools, excused: Bools) -> list[int]:
    """Return the entries that switch a name on, with a guess for those that no trial has had."""
    known = parent.column >= 0
    on, off = np.unique(parent.column[present & known]), np.unique(parent.column[excused & known])
    every = np.arange(parent.size)
    if parent.ordered and on.size and off.size:
        to_on, to_off = (abs(every[:, None] - seen).min(axis=1) for seen in (on, off))
        return every[to_on <= to_off].tolist()
    return (np.setdiff1d(every, off) if on.size > off.size else on).tolist()
