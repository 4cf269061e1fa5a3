"""Named variables, described once for fastrank, for Optuna and for random search."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import fastrank
from benchmarks.quality.task import Objective


class Variable(NamedTuple):
    """A choice if it has options, else an integer if its limits are, else a real.

    ``when`` maps an earlier variable to the values for which this one is active.
    """

    low: float = 0
    high: float = 0
    log: bool = False
    options: Sequence[Any] = ()
    when: Mapping[str, Sequence[Any]] | None = None

    def active(self, point: Mapping[str, Any]) -> bool:
        """Return whether the variable counts, given the earlier ones."""
        return all(point.get(name) in values for name, values in (self.when or {}).items())


Space = dict[str, Variable]


def declared(space: Space, conditions: bool = True) -> dict[str, Any]:
    """Return the space as fastrank's variables, with or without the conditions."""

    def one(variable: Variable) -> Any:
        when = {"when": variable.when} if conditions and variable.when else {}
        if variable.options:
            return fastrank.Choice(variable.options, **when)
        kind = fastrank.Integer if isinstance(variable.low, int) else fastrank.Real
        return kind(variable.low, variable.high, log=variable.log, **when)

    return {name: one(variable) for name, variable in space.items()}


def random_search(fun: Objective, space: Space, seed: int) -> None:
    """Draw each active variable uniformly on its own scale."""
    rng = np.random.default_rng(seed)

    def draw(variable: Variable) -> Any:
        if variable.options:
            return variable.options[rng.integers(len(variable.options))]
        whole = isinstance(variable.low, int)
        ends = variable.low - whole / 2, variable.high + whole / 2
        value = np.exp(rng.uniform(*np.log(ends))) if variable.log else rng.uniform(*ends)
        return round(value) if whole else float(value)

    while True:
        point: dict[str, Any] = {}
        for name, variable in space.items():
            if variable.active(point):
                point[name] = draw(variable)
        fun(point)


def tpe(fun: Objective, space: Space, seed: int) -> None:
    """Run Optuna's TPE, which is asked only for the active variables."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    while True:
        trial = study.ask()
        for name, variable in space.items():
            if not variable.active(trial.params):
                continue
            if variable.options:
                trial.suggest_categorical(name, variable.options)
            else:
                whole = isinstance(variable.low, int)
                suggest = trial.suggest_int if whole else trial.suggest_float
                suggest(name, variable.low, variable.high, log=variable.log)
        study.tell(trial, fun(trial.params))
