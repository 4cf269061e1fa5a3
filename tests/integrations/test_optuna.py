import math

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

import fastrank
from fastrank.integrations._optuna import trials
from fastrank.integrations.optuna import RankSampler
from tests.integrations.studies import bowl, optimizer_of, run


def mixed(trial):
    return (
        abs(math.log(trial.suggest_float("rate", 1e-4, 0.2, log=True)))
        - trial.suggest_float("share", 0.1, 0.7, step=0.1)  # 0.1 + 6 * 0.1 exceeds 0.7.
        - trial.suggest_int("even", -4, 10, step=2)
        + trial.suggest_int("size", 1, 100, log=True)
        + trial.suggest_int("fixed", 3, 3)
        + (trial.suggest_categorical("kind", [None, "a", 2.5]) is None)
    )


def test_it_is_reachable_from_the_package():
    assert fastrank.integrations.optuna.RankSampler is RankSampler
    assert not hasattr(fastrank.integrations, "other")


@pytest.mark.parametrize("method", ["auto", "adarankopt", "rankopt"])
def test_both_directions_give_the_same_trials(method):
    down = run(bowl, 35, RankSampler(method=method))
    up = run(lambda trial: -bowl(trial), 35, RankSampler(method=method), "maximize")
    assert [t.params for t in down.trials] == [t.params for t in up.trials]
    assert down.best_value < 0.05  # Random search gets there in one run of twenty.


def test_our_values_are_the_ones_used():
    def objective(trial):
        value = mixed(trial)
        if trial.number:
            assert {**trial.relative_params, "fixed": 3} == trial.params
        return value

    study = run(objective, 30)
    assert "given" not in optimizer_of(study).result().origins[1:]
    assert 0.7 in {trial.params["share"] for trial in study.trials}


def test_a_finite_space_has_no_repeats():
    study = run(lambda t: t.suggest_int("a", 0, 2) + t.suggest_float("b", 0, 1, step=0.5), 9)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 9


@pytest.mark.parametrize(
    "distribution",
    [
        IntDistribution(0, 2**63 - 1),
        IntDistribution(-(2**63), 2**63 - 1),
        IntDistribution(1, 2**64, log=True),
        IntDistribution(5, 10**30 + 5, step=10**28),
        IntDistribution(2**60, 2**60 + 2**20),
        FloatDistribution(-1.7e308, 1.7e308),
        FloatDistribution(5e-324, 1e308, log=True),
        FloatDistribution(0, 1e9, step=1e-9),
        FloatDistribution(1, 1 + 1e-12),
        CategoricalDistribution(range(5000)),
        CategoricalDistribution([None, math.nan, True, 1.5, "a", "a"]),
    ],
    ids=lambda distribution: repr(distribution)[:60],
)
def test_any_distribution_is_sampled(distribution):
    study = optuna.create_study(sampler=RankSampler())
    for _ in range(8):
        trial = study.ask({"p": distribution, "x": FloatDistribution(0, 1)})
        study.tell(trial, trial.params["x"])
    stored = [distribution.to_internal_repr(trial.params["p"]) for trial in study.trials]
    assert getattr(distribution, "low", 0) <= min(stored)
    assert max(stored) <= getattr(distribution, "high", 5000)
    assert len(set(stored)) > 2
    assert optimizer_of(study).result().nfev == 7


def test_a_step_may_be_finer_than_the_floats():
    study = run(lambda trial: bowl(trial) + trial.suggest_float("p", -1e300, -1e300, step=1), 3)
    assert optimizer_of(study).result().nfev == 2


def test_steps_are_the_numbers_that_one_would_write():
    study = run(lambda trial: trial.suggest_float("x", 0, 1, step=0.1), 11)
    assert sorted(trial.value for trial in study.trials) == [k / 10 for k in range(11)]


def test_failed_and_pruned_trials_rank_last():
    def objective(trial):
        if trial.suggest_float("x", -5, 5) < -3:
            raise ArithmeticError
        value = bowl(trial)
        if trial.params["y"] > 2:
            trial.report(-100, 0)
            raise optuna.TrialPruned
        return value

    study = run(objective, 12, optuna.samplers.RandomSampler(0), catch=ArithmeticError)
    study.sampler = RankSampler()
    study.optimize(objective, 10, catch=ArithmeticError)
    states = [trial.state for trial in study.trials[:-1]]
    assert {TrialState.FAIL, TrialState.PRUNED} < set(states)
    ranked_last = np.isnan(optimizer_of(study).result().ys)
    assert ranked_last.tolist() == [state != TrialState.COMPLETE for state in states]


def half_plane(trial):
    return [trial.params["x"] - trial.params["y"] - 1]  # The least of the bowl there is 2.


def with_set_constraint(trial):
    value = bowl(trial)
    trial.set_constraint("side", *half_plane(trial))
    return value


@pytest.mark.filterwarnings(
    "ignore::optuna.exceptions.ExperimentalWarning", "ignore::FutureWarning"
)
@pytest.mark.parametrize("way", ["constraints_func", "set_constraint", "another sampler"])
def test_constraints_are_honoured(way):
    if way == "set_constraint":
        if not hasattr(optuna.Trial, way):
            pytest.skip("needs Optuna 5")
        study = run(with_set_constraint, 50)
    else:
        first = RankSampler if way == "constraints_func" else optuna.samplers.TPESampler
        study = run(bowl, 10, first(seed=0, constraints_func=half_plane))
        study.sampler = RankSampler(constraints_func=half_plane)
        study.optimize(bowl, 40)
    assert 2 - 1e-9 <= study.best_value < 2.3
    told = optimizer_of(study).result().constraints
    assert told.tolist() == [half_plane(trial) for trial in study.trials[:-1]]


def test_a_trial_pruned_as_infeasible_tells_its_constraints():
    def objective(trial):
        value = bowl(trial)
        if half_plane(trial)[0] > 0:
            raise optuna.TrialPruned
        return value

    study = run(objective, 25, RankSampler(constraints_func=half_plane))
    result = optimizer_of(study).result()
    assert result.constraints.tolist() == [half_plane(trial) for trial in study.trials[:-1]]
    assert 0 < np.isnan(result.ys).sum() == (~result.feasible).sum()


def test_a_constraint_may_be_added_to_a_study():
    study = run(bowl, 25)
    study.sampler = RankSampler(constraints_func=half_plane)
    study.optimize(bowl, 20)
    # The earlier trials may all be infeasible, so they must not lead the search.
    told = optimizer_of(study).result().constraints
    assert told.tolist() == [half_plane(trial) for trial in study.trials[25:-1]]


@pytest.mark.parametrize(("returned", "error"), [([math.nan], ValueError), (1.0, TypeError)])
def test_a_bad_constraints_func_loses_no_trial(returned, error):
    study = optuna.create_study(sampler=RankSampler(constraints_func=lambda trial: returned))
    for _ in range(2):
        with pytest.raises(error, match="constraints_func"):
            study.optimize(bowl, 1)
    assert [trial.state for trial in study.trials] == [TrialState.COMPLETE] * 2


def test_enqueued_trials():
    study = optuna.create_study(sampler=RankSampler())
    for params in {"x": 1, "y": -2}, {"x": 9}, {"y": 0}:
        study.enqueue_trial(params)
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(bowl, 5)
    result = optimizer_of(study).result()
    assert (result.nfev, result.x) == (3, {"x": 1, "y": -2})


def test_hyperband():
    def objective(trial):
        value = bowl(trial)
        for step in range(9):
            trial.report(value, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    pruner = optuna.pruners.HyperbandPruner(max_resource=9)
    study = optuna.create_study(sampler=RankSampler(), pruner=pruner, study_name="brackets")
    study.optimize(objective, 25)
    assert optimizer_of(study).result().nfev == 24


def test_a_study_reloaded_from_sqlite(tmp_path):
    where = {"storage": f"sqlite:///{tmp_path}/study.db", "study_name": "s"}
    optuna.create_study(sampler=RankSampler(), **where).optimize(mixed, 5)
    study = optuna.load_study(sampler=RankSampler(), **where)
    study.optimize(mixed, 3)
    assert optimizer_of(study).result().ys.tolist() == [t.value for t in study.trials[:-1]]
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 8


def test_a_trial_is_read_only_until_it_has_finished(monkeypatch):
    read, seen = trials.Reader.read, []
    monkeypatch.setattr(trials.Reader, "read", lambda *a: seen.append(read(*a)) or seen[-1])
    study = run(bowl, 3)
    optimizer = optimizer_of(study)
    study.optimize(bowl, 27)
    assert (
        sum(map(len, seen)) <= 4 * 30
    )  # Three times while it runs, and once when it has finished.
    assert optimizer_of(study) is optimizer


def test_bad_options_fail_at_once():
    with pytest.raises(ValueError, match="method"):
        RankSampler(method="tpe")
    with pytest.raises(TypeError, match="constraints_func must be callable"):
        RankSampler(constraints_func=[1])
    for name in "colour", "constraints", "direction", "budget":
        with pytest.raises(TypeError, match="constraints_func") as caught:
            RankSampler(**{name: 1})
        assert str(caught.value).count(repr(name)) == 1
