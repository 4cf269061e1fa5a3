"""Share the evaluations between the kinds of step, and start and end the searches."""

import numpy as np

from fastrank._auto.archive import SIZE, Archive, thin
from fastrank._auto.descent import Descent
from fastrank._auto.evolution import Evolution
from fastrank._auto.survey import Survey
from fastrank._core.history import History
from fastrank._space.space import Space
from fastrank._types import Floats, Ints

# Until the first basin is settled, local and global steps share by their recent successes.
OPENING = 4, 2  # Global steps come first: this many, and this many per dimension up to 10.
LOCAL_SHARE = 0.4, 0.9
GLOBAL_DIMENSIONS = 4  # In more, the other kinds rarely succeed, so their share falls like 1 / d.
SETTLED = 1e-4  # The reach at which a basin has only its last digits to give.

# From then on, each kind has this weight, raised by its recent successes.
WEIGHTS = {"local": 2.5, "global": 1.0, "restart": 3.0, "evolve": 4.0}
SUCCESS_BONUS = 20
NEW_BASIN = 2.5  # The factor on the local weight while a better basin is being descended.
EVOLVE_FROM = 40  # Evaluations per dimension: CMA-ES pays only in long runs.
UNSEEN_SHARE = 0.5  # Of the restarts: from a gap between the points, not from a good one.
GAP_DRAWS = 8  # The loneliest of many more would always lie in a corner.
GIVE_UP = 0.04  # The reach at which a restart that has not taken the lead is dropped,
APPROACH = 0.5  # and the part of its distance from a better search's end that it may lose.

_SUCCESS_RATE = 0.15
_BACKLOG = 2000  # Of more new points than this, only the best and an even sample are looked at.
_ENDS = 50  # How many ends of searches are remembered.
_REFUSAL = 5  # A step that finds only taken points counts as this many failures.
_DRAWS = 8  # Candidates of a CMA-ES step, in case the first are taken.


class Strategy:
    """The portfolio of steps behind `AutoRankOpt`.

    ``local`` continues the descent at the best point (the leader), and ``restart`` another one
    (the scout), which becomes the leader if it gets ahead. ``global`` is a step of the `Survey`,
    and ``evolve`` one of CMA-ES.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._seen = 0
        self._archive = Archive()
        self._survey = Survey(space)
        self._leader: Descent | None = None
        self._scout: Descent | None = None
        self._evolution: Evolution | None = None
        self._evolutions = 0
        self._start = 0  # Of the scout.
        self._ends: list[int] = []
        self._has_settled = False
        self._wins = dict.fromkeys(WEIGHTS, 0.0) | {"local": 0.5, "global": 0.5}

    @property
    def degree(self) -> int:
        """The degree of the leader's rules or, without them, of the global ones."""
        steps = self._leader and self._leader.steps
        posterior = steps.posterior if steps else self._survey.posterior
        return posterior.degree if posterior else 1

    def propose(
        self, history: History, pending: Floats, rng: np.random.Generator
    ) -> tuple[Floats, str]:
        """Return candidates in order of preference, and their kind. The history has a best."""
        self._catch_up(history)
        shares = self._shares(len(history))
        edges = np.cumsum(list(shares.values()))
        kind = list(shares)[int(edges.searchsorted(rng.random() * edges[-1], side="right"))]
        if kind == "global":
            return self._survey.propose(history, self._archive.indices, pending, rng), kind
        if kind == "evolve":
            return self._evolve(history, rng), kind
        if kind == "restart":
            return self._restart(history, pending, rng), kind
        if self._leader is None:
            self._leader = Descent(self._space, history.best, self._known(history))
        return self._leader.propose(history, pending, rng), kind

    def refuse(self, kind: str) -> None:
        """Note that the last step gave no untaken candidate."""
        descent = {"local": self._leader, "restart": self._scout}.get(kind)
        if descent is not None:
            descent.failures += _REFUSAL
        elif kind == "evolve":
            self._evolution = None

    def _shares(self, evaluations: int) -> dict[str, float]:
        d, leader, wins = self._space.dim, self._leader, self._wins
        if evaluations <= OPENING[0] + OPENING[1] * min(d, 10):
            return {"global": 1.0}
        descending = leader is None or not (leader.exhausted or leader.reach < SETTLED)
        self._has_settled |= not descending
        crowding = max(d / GLOBAL_DIMENSIONS, 1)
        if not self._has_settled:
            local = (wins["local"] + 0.02) / (wins["local"] + wins["global"] + 0.04)
            local = min(max(local, LOCAL_SHARE[0]), LOCAL_SHARE[1])
            wide = (1 - local) / crowding
            return {"local": 1 - wide, "global": wide}
        shares = {kind: w * (1 + SUCCESS_BONUS * wins[kind]) for kind, w in WEIGHTS.items()}
        shares["evolve"] *= min(max(evaluations / (EVOLVE_FROM * d) - 1, 0), 1)
        # Polishing always succeeds, so its successes earn nothing.
        shares["local"] = WEIGHTS["local"] * crowding * (NEW_BASIN if descending else 1)
        if leader is not None and leader.exhausted:
            shares["local"] = 0
        return shares

    def _catch_up(self, history: History) -> None:
        new = np.arange(self._seen, len(history))
        if len(new) > _BACKLOG:
            best = new[np.argpartition(history.scores[new], -_BACKLOG // 2)[-_BACKLOG // 2 :]]
            new = np.union1d(best, [*new[:: 2 * len(new) // _BACKLOG], history.best])
        self._seen = len(history)
        self._archive.add(history, new)
        for index in new.tolist():
            kind, leads = history.origins[index], index == history.best
            if kind in self._wins:
                self._wins[kind] += _SUCCESS_RATE * (leads - self._wins[kind])
            if self._evolution is not None and kind == "evolve":
                self._evolution.observe(history.units[index], history.scores[index], leads)
            if self._scout is not None and kind == "restart":
                self._scout.observe(history, index, own=True)
            elif kind == "restart":
                self._send_scout(index)
            if self._leader is not None and not self._leader.exhausted:
                self._leader.observe(history, index, own=kind == "local")
        if self._leader is not None and self._leader.centre != history.best:
            self._follow_best(history, self._leader)

    def _follow_best(self, history: History, leader: Descent) -> None:
        best = history.best
        if self._scout is not None and self._scout.centre == best:
            self._retire(leader)
            self._leader, self._scout = self._scout, None
        elif leader.covers(history.units[best]):
            leader.centre, leader.failures = best, 0
        else:
            self._retire(leader)
            # Seen from the new centre, the cluster at the old one is as good as one point.
            jump = float(np.linalg.norm(history.units[best] - history.units[leader.centre]))
            pool = np.union1d(self._known(history), leader.pool)
            leader.jump(best, thin(history, pool, SIZE, 0.1 * min(jump, 0.3)))

    def _known(self, history: History) -> Ints:
        """Return the archive, with the latest and the best points that it may have dropped."""
        latest = np.arange(max(len(history) - SIZE, 0), len(history))
        return np.union1d(np.union1d(self._archive.indices, self._archive.elite), latest)

    def _restart(self, history: History, pending: Floats, rng: np.random.Generator) -> Floats:
        scout = self._scout
        if scout is not None and (scout.exhausted or self._is_hopeless(history, scout)):
            self._retire(scout)
            scout = self._scout = None
        if scout is None:
            if rng.random() < UNSEEN_SHARE:
                # The scout starts there once the value is told.
                draws = self._space.snap(self._space.body.sample(rng, GAP_DRAWS))
                return self._archive.loneliest_first(history, draws, pending)
            scout = self._send_scout(self._archive.fresh_start(history))
        return scout.propose(history, pending, rng)

    def _send_scout(self, start: int) -> Descent:
        # It sees only its own points: the others would draw it into a basin that is known.
        self._scout, self._start = Descent(self._space, start, np.array([start])), start
        return self._scout

    def _retire(self, descent: Descent) -> None:
        self._ends = [*self._ends[-_ENDS:], descent.centre]
        self._archive.mark_visited(descent.centre)

    def _is_hopeless(self, history: History, scout: Descent) -> bool:
        """Return whether the scout has converged, or is heading for a known, better point."""
        ends = np.array([*self._ends, history.best])
        ends = history.units[ends[history.scores[ends] > history.scores[scout.centre]]]
        now, first = np.linalg.norm(history.units[[scout.centre, self._start], None] - ends, axis=2)
        return scout.reach < GIVE_UP or bool((now < APPROACH * first).any())

    def _evolve(self, history: History, rng: np.random.Generator) -> Floats:
        if self._evolution is None or self._evolution.exhausted:
            self._evolution = Evolution(history.units[history.best].copy(), self._evolutions)
            self._evolutions += 1
        return self._space.snap(self._space.body.pull(self._evolution.propose(rng, _DRAWS)))
