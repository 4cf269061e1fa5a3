"""Runs what a benchmark plans: in parallel, with progress, and only what is not stored yet."""

import json
import multiprocessing
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.quality.peers import METHODS
from benchmarks.quality.store import Store
from benchmarks.quality.task import Builder, Run, method_seed, perform


@dataclass(frozen=True, eq=False)
class Series:
    """One method on some problems, ``runs`` times each, with the indices from ``first`` on."""

    experiment: str
    problems: Mapping[str, Builder]
    method: str
    budget: int
    runs: int
    options: Mapping[str, Any] = field(default_factory=dict)
    first: int = 0

    @property
    def label(self) -> str:
        """The method's name, with its options."""
        return " ".join([self.method, *(f"{k}={v}" for k, v in self.options.items())])


Results = dict[Series, dict[str, list[Run]]]


class _Job(NamedTuple):
    series: Series
    problem: str
    run: int

    @property
    def key(self) -> str:
        return json.dumps([self.problem, self.run, self.series.budget, self.series.options])


class Runner:
    """Fills in and reads back the runs of a plan, stored under ``out``."""

    def __init__(self, plan: Sequence[Series], out: Path) -> None:
        self._plan = plan
        places = {(series.experiment, series.method) for series in plan}
        stores = {place: Store(out, *place) for place in places}
        self._stores = {series: stores[series.experiment, series.method] for series in plan}

    def forget(self, method: str) -> None:
        """Drop the stored runs of a method in the plan's experiments."""
        for series, store in self._stores.items():
            if series.method == method:
                store.clear()

    def run(self, processes: int) -> int:
        """Do the missing runs, and return how many of them crashed."""
        jobs = [job for series in self._plan for jobs in _rounds(series) for job in jobs]
        todo = [job for job in jobs if job.key not in self._stores[job.series].runs]
        crashes = 0
        interval = 0.2 if sys.stderr.isatty() else 30
        done = len(jobs) - len(todo)
        with tqdm(
            total=len(jobs), initial=done, unit="run", mininterval=interval, miniters=1
        ) as bar:
            for job, outcome in _outcomes(todo, processes):
                name = f"{job.series.experiment} {job.series.label}"
                if isinstance(outcome, Run):
                    self._stores[job.series].add(job.key, outcome)
                else:
                    crashes += 1
                    bar.write(f"{name} crashed on {job.key}:\n{outcome}", file=sys.stderr)
                bar.set_description(name, refresh=False)
                bar.update()
        return crashes

    def results(self) -> Results:
        """Return the stored runs by series and problem.

        A series that is not finished keeps the leading rounds in which every problem has its run,
        so that runs pair up by position.
        """
        results: Results = {}
        for series, store in self._stores.items():
            for jobs in _rounds(series):
                if any(job.key not in store.runs for job in jobs):
                    break
                by_problem = results.setdefault(series, {})
                for job in jobs:
                    by_problem.setdefault(job.problem, []).append(store.runs[job.key])
        return results


def _rounds(series: Series) -> Iterator[list[_Job]]:
    for index in range(series.first, series.first + series.runs):
        yield [_Job(series, problem, index) for problem in series.problems]


def _outcomes(jobs: list[_Job], processes: int) -> Iterator[tuple[_Job, Run | str]]:
    # Entering the limits scans the loaded libraries, which costs more than a short run.
    one_thread = partial(threadpool_limits, 1)
    if processes == 1:
        with one_thread():
            yield from ((job, _attempt(job)) for job in jobs)
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), one_thread)
    try:
        futures = {pool.submit(_attempt, job): job for job in jobs}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


def _attempt(job: _Job) -> Run | str:
    """Return the run, or the traceback of its crash."""
    series = job.series
    seed = method_seed(job.problem, job.run)
    try:
        task = series.problems[job.problem](job.run)
        return perform(METHODS[series.method].solve, task, series.budget, seed, **series.options)
    except Exception:
        return traceback.format_exc()
