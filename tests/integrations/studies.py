"""What the tests of `RankSampler` share."""

import optuna

from fastrank.integrations.optuna import RankSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


def bowl(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2 + (trial.suggest_float("y", -5, 5) + 2) ** 2


def run(objective, n_trials, sampler=None, direction="minimize", **arguments):
    study = optuna.create_study(sampler=sampler or RankSampler(), direction=direction)
    study.optimize(objective, n_trials, **arguments)
    return study


def optimizer_of(study):
    (follower,) = study.sampler._followers.values()
    return follower._search.optimizer


def distinct(trials):
    return len({repr(sorted(trial.params.items())) for trial in trials})
