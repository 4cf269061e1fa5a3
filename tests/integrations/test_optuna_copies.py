"""Copies of a sampler: on one study, on several, and through a pickle."""

import copy
import pickle

import cloudpickle
import numpy as np
import optuna
import pytest

from fastrank._core import cache
from fastrank.integrations._optuna import follower
from fastrank.integrations.optuna import RankSampler
from tests.integrations.studies import bowl, distinct, optimizer_of, run


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


def workers(study, clone):
    where = {"study_name": study.study_name, "storage": study._storage}
    return [optuna.load_study(sampler=clone(study.sampler), **where) for _ in range(3)]


def grid(trial):
    return trial.suggest_int("a", 0, 4) + trial.suggest_int("b", 0, 4)


class Tagged(RankSampler):
    def __init__(self):
        super().__init__(3)
        self.tag, self._handle = "mine", lambda: None

    def __getstate__(self):
        return {k: v for k, v in super().__getstate__().items() if k != "_handle"}


@pytest.mark.parametrize("clone", [pickled, copy.deepcopy, copy.copy, lambda _: RankSampler()])
@pytest.mark.parametrize(("objective", "before"), [(bowl, 0), (bowl, 12), (grid, 3)])
def test_copies_on_one_study_propose_different_trials(clone, objective, before):
    study = run(objective, before)
    team = workers(study, clone)
    for _ in range(4):
        # The last to start is the first to ask for a value.
        started = [(worker, worker.ask()) for worker in team][::-1]
        values = [objective(trial) for _, trial in started]
        for (worker, trial), value in zip(started, values, strict=True):
            worker.tell(trial, value)
    assert distinct(study.trials) == before + 12


def test_copies_that_propose_at_the_same_moment_differ():
    study = run(bowl, 15)
    team = workers(study, pickled)
    # Each makes its proposal, and none has stored a parameter yet.
    points = np.array([[*worker.ask().relative_params.values()] for worker in team])
    assert len(np.unique(points.round(6), axis=0)) == 3


@pytest.mark.parametrize("seeds", [(0, 0, 0), (0, 1, 2)])
def test_workers_in_lockstep_share_out_a_finite_space(seeds):
    study, seeds = run(grid, 1), iter(seeds)
    team = workers(study, lambda _: RankSampler(next(seeds)))
    for _ in range(8):
        started = [(worker, worker.ask()) for worker in team]
        for _, trial in started:
            trial.suggest_int("a", 0, 4)
        for worker, trial in started:
            worker.tell(trial, grid(trial))
    assert distinct(study.trials) == 25


def test_a_worker_yields_to_one_that_was_quicker(monkeypatch):
    study = run(grid, 23)
    slow, quick, _ = workers(study, pickled)
    store = follower.store_claim

    def overtaken(study, trial, entries):
        monkeypatch.undo()
        rival = quick.ask()
        quick._storage.set_trial_system_attr(rival._trial_id, "fastrank:point", entries)
        taken.update(zip("ab", entries, strict=True))
        store(study, trial, entries)

    taken = {}
    monkeypatch.setattr(follower, "store_claim", overtaken)
    slow.optimize(grid, 1)
    points = [trial.params for trial in study.trials[:24]] + [taken]
    assert len({(point["a"], point["b"]) for point in points}) == 25


@pytest.mark.parametrize("claim", [[1], [1, 99], [0.5, None]])
def test_a_claim_in_another_space_is_passed_over(claim):
    study = run(grid, 3)
    study._storage.set_trial_system_attr(study.ask()._trial_id, "fastrank:point", claim)
    study.optimize(grid, 22)
    assert distinct(trial for trial in study.trials if trial.params) == 25


def test_threads():
    study = run(bowl, 20, n_jobs=3)
    assert distinct(study.trials) == 20
    assert optimizer_of(study).result().nfev >= 17


def test_one_sampler_keeps_two_studies_of_one_name_apart():
    sampler = RankSampler()
    studies = [optuna.create_study(sampler=sampler, study_name="s") for _ in range(2)]
    for _ in range(3):
        for study, sign in zip(studies, (1, -1), strict=True):
            study.optimize(lambda trial, sign=sign: sign * bowl(trial), 2)
            assert optimizer_of(study).result().ys.tolist() == [t.value for t in study.trials[:-1]]


def test_seeds():
    first, again, other, reseeded = (RankSampler(seed) for seed in (0, 0, 1, 0))
    reseeded.reseed_rng()
    values = [run(bowl, 3, sampler).best_value for sampler in (first, again, other, reseeded)]
    assert values[0] == values[1]
    assert len(set(values)) == 3


def test_a_pickled_study_goes_on_with_the_same_trials():
    study = run(bowl, 20)
    twin = pickled(study)
    for each in study, twin:
        each.optimize(bowl, 5)
    assert [t.params for t in study.trials] == [t.params for t in twin.trials]


def test_another_release_goes_on_from_the_trials(monkeypatch):
    data = pickle.dumps(run(bowl, 10))
    monkeypatch.setattr(cache, "_digest", lambda: "other")
    study = pickle.loads(data)
    assert not study.sampler._followers
    study.optimize(bowl, 3)
    assert optimizer_of(study).result().ys.tolist() == [t.value for t in study.trials[:-1]]


@pytest.mark.filterwarnings("ignore:Choices for a categorical")
def test_the_users_objects_are_left_to_the_pickler_in_charge():
    class Local:
        pass

    def objective(trial):
        return bowl(trial) + (trial.suggest_categorical("kind", [Local, None]) is None)

    study = run(objective, 4, RankSampler(constraints_func=lambda trial: [-1]))
    twin = pickle.loads(cloudpickle.dumps(study))
    assert optimizer_of(twin).result().nfev == 3


@pytest.mark.parametrize("clone", [pickled, copy.deepcopy])
def test_a_subclass_keeps_its_attributes(clone):
    twin = clone(Tagged())
    assert (type(twin), twin.tag) == (Tagged, "mine")
    assert run(bowl, 2, twin).best_params == run(bowl, 2, RankSampler(3)).best_params
