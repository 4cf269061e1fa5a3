"""A family of problems: its two splits, the score of a run, and estimates with standard errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.quality.ours import Maker, drive
from benchmarks.quality.task import Builder, Floats, Run, method_seed, perform

SPLITS = ("tune", "report")
FIRST_TUNING_INSTANCE = 1001
RESAMPLES = 1000

# From scores indexed by problem and run, the last two axes, to the family's figure.
Statistic = Callable[[Floats], Any]


class Case(NamedTuple):
    """One instance of one problem."""

    problem: str
    instance: int
    build: Builder


class Estimate(NamedTuple):
    """A figure and its standard error."""

    value: float
    error: float

    def __str__(self) -> str:
        size = max(abs(self.value), self.error)
        digits = 3 if size < 2 else 2 if size < 10 else 1 if size < 100 else 0
        return f"{self.value:.{digits}f} ± {self.error:.{digits}f}"


def share(run: Run) -> float:
    """Return the share of the targets that a run met."""
    return 1 - run.hits.count(None) / len(run.hits)


def mean(scores: Floats) -> Any:
    """Return the mean over problems and runs."""
    return scores.mean(axis=(-2, -1))


def geometric_mean(scores: Floats) -> Any:
    """Return the geometric mean over problems and runs."""
    return np.exp(mean(np.log(scores)))


def geometric_mean_of_means(scores: Floats) -> Any:
    """Return the geometric mean over problems of the mean over runs."""
    return geometric_mean(scores.mean(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Family:
    """Problems that are scored alike.

    Attributes
    ----------
    title : str
        The problems and the figure, in a line.
    problems : callable
        From a split to its problems, by name.
    budget : int
        The most evaluations in a run. A task may set fewer.
    tuning_runs : int
        Instances per problem in the tune split.
    runs : mapping
        Instances per problem in the report split, by method. Slow methods have fewer.
    measure, statistic : callable
        The score of a run, and the figure of many.
    lower_is_better : bool
    first : int
        The first instance of the report split.
    needs : tuple of str
        The modules that the problems come from.
    """

    title: str
    problems: Callable[[str], Mapping[str, Builder]]
    budget: int
    tuning_runs: int
    runs: Mapping[str, int]
    measure: Callable[[Run], float] = share
    statistic: Statistic = mean
    lower_is_better: bool = False
    first: int = 11
    needs: tuple[str, ...] = ()

    def instances(self, split: str, runs: int | None = None) -> range:
        """Return a split's instances: as many as the default method runs, or ``runs``."""
        if split not in SPLITS:
            raise ValueError(f"split must be 'tune' or 'report', not {split!r}")
        if split == "tune":
            return range(FIRST_TUNING_INSTANCE, FIRST_TUNING_INSTANCE + (runs or self.tuning_runs))
        stop = self.first + (runs or self.runs["auto"])
        if stop > FIRST_TUNING_INSTANCE:
            raise ValueError(f"{runs} runs would reach the instances for tuning")
        return range(self.first, stop)

    def cases(self, split: str, runs: int | None = None) -> list[Case]:
        """Return the cases of ``"tune"`` or ``"report"``. The two have none in common."""
        instances = self.instances(split, runs)
        problems = self.problems(split).items()
        return [Case(name, index, build) for name, build in problems for index in instances]

    def run(self, case: Case, make_optimizer: Maker, blind: bool = False) -> Run:
        """Run ``make_optimizer(bounds, seed)`` on a case; ``blind`` is as in ``drive``."""
        solve = partial(drive, make_optimizer, blind=blind)
        seed = method_seed(case.problem, case.instance)
        return perform(solve, case.build(case.instance), self.budget, seed)

    def score(self, case: Case, make_optimizer: Maker, blind: bool = False) -> float:
        """Return the score of that run."""
        return self.measure(self.run(case, make_optimizer, blind))

    def summary(
        self, cases: Sequence[Case], scores: Sequence[float], minus: Sequence[float] | None = None
    ) -> Estimate:
        """Return the figure of the cases' scores, or its excess over that of ``minus``."""
        names = [case.problem for case in cases]
        order = np.argsort(names, kind="stable")
        given = [scores] if minus is None else [scores, minus]
        tables = (np.take(own, order).reshape(len(set(names)), -1) for own in given)
        return estimate(self.statistic, *tables)


def estimate(statistic: Statistic, scores: Floats, minus: Floats | None = None) -> Estimate:
    """Return a statistic, or its paired difference between two methods, by the bootstrap.

    Each problem's instances are resampled. With one instance each, the problems are, which
    gives a larger error. A difference uses the instances that both methods ran.
    """
    problems, runs = scores.shape
    if minus is not None:
        runs = min(runs, minus.shape[1])

    def figure(rows: Any, columns: Any) -> Any:
        own = statistic(scores[rows, columns])
        return own if minus is None else own - statistic(minus[rows, columns])

    value = float(figure(slice(None), slice(runs)))
    count = runs if runs > 1 else problems
    if count == 1:
        return Estimate(value, np.nan)
    drawn = np.random.default_rng(0).integers(count, size=(RESAMPLES, problems, runs))
    figures = figure(np.arange(problems)[:, None], drawn) if runs > 1 else figure(drawn, 0)
    # The bootstrap of n values understates the variance by (n - 1) / n.
    return Estimate(value, float(figures.std() * np.sqrt(count / (count - 1))))
