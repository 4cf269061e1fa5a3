"""One optimiser that follows one Optuna study."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from fastrank._space.space import make_space
from fastrank._space.variables import Real, Variable
from fastrank.integrations._parameters import as_variable, from_parameter, to_parameter

_POSITION = Real(-1.0, 1.0)


class Follower:
    """Keep an optimiser in step with the finished trials of a study.

    It searches the union of all parameters seen so far, and is rebuilt when that changes. A
    parameter that a trial did not use keeps the value that was proposed for it, or else gets a
    random one. A parameter whose range varies is searched as a position within its range.

    Attributes
    ----------
    distributions : dict
        The distribution of each parameter seen; None if it varies.
    """

    def __init__(self, build: Callable[..., Any], rng: np.random.Generator) -> None:
        self.distributions: dict[str, BaseDistribution | None] = {}
        self._build, self._rng = build, rng
        self._finished: dict[int, FrozenTrial] = {}
        self._proposals: dict[int, dict[str, Any]] = {}
        self._optimizer: Any = None
        self._variables: dict[str, Variable] = {}

    def update(self, trials: Sequence[FrozenTrial]) -> None:
        """Take in the trials that have finished since the last call."""
        for trial in trials:
            if trial.state.is_finished() and trial.number not in self._finished:
                self.include(trial.distributions)
                self._finished[trial.number] = trial
                if self._optimizer is not None:
                    self._tell(trial)

    def include(self, distributions: Mapping[str, BaseDistribution]) -> None:
        """Add parameters to the search."""
        for name, distribution in distributions.items():
            if distribution.single():
                continue
            if name not in self.distributions:
                self.distributions[name], self._optimizer = distribution, None
            elif self.distributions[name] not in (None, distribution):
                self.distributions[name], self._optimizer = None, None
                for proposal in self._proposals.values():
                    proposal.pop(name, None)

    def suggest(self, number: int, name: str, distribution: BaseDistribution) -> Any:
        """Return one parameter of the point proposed for trial ``number``."""
        self.include({name: distribution})
        if number not in self._proposals:
            self._proposals[number] = self._ask()
        proposal = self._proposals[number]
        if name not in proposal:  # The parameter is newer than the proposal.
            proposal[name] = self._random(name)
        return self._parameter(name, distribution, proposal[name])

    def _ask(self) -> dict[str, Any]:
        if self._optimizer is None:
            self._variables = {name: self._variable(name) for name in sorted(self.distributions)}
            self._optimizer = self._build(self._variables, seed=int(self._rng.integers(2**63)))
            for trial in self._finished.values():
                self._tell(trial)
        return self._optimizer.ask()

    def _tell(self, trial: FrozenTrial) -> None:
        point = dict(self._proposals.get(trial.number, {}))
        used = [name for name in self._variables if name in trial.params]
        for name in used:
            distribution, parameter = trial.distributions[name], trial.params[name]
            if distribution.single():
                continue
            # Converting back may round, and then the optimiser would not know its own point.
            if name not in point or self._parameter(name, distribution, point[name]) != parameter:
                point[name] = self._value(name, distribution, parameter)
        if used and None not in point.values():
            point.update(
                {name: self._random(name) for name in self._variables if name not in point}
            )
            self._optimizer.tell(point, _outcome(trial))

    def _variable(self, name: str) -> Variable:
        distribution = self.distributions[name]
        return _POSITION if distribution is None else as_variable(distribution)

    def _random(self, name: str) -> Any:
        space = make_space({name: self._variable(name)})
        return space.present(space.decode(space.body.sample(self._rng, 1))[0])[name]

    def _parameter(self, name: str, distribution: BaseDistribution, value: Any) -> Any:
        if self.distributions[name] is None:
            space = make_space({name: as_variable(distribution)})
            value = space.present(space.decode(np.array([[value]]))[0])[name]
        return to_parameter(distribution, value)

    def _value(self, name: str, distribution: BaseDistribution, parameter: Any) -> Any:
        value = from_parameter(distribution, parameter)
        if value is None or self.distributions[name] is not None:
            return value
        return make_space([as_variable(distribution)]).encode(np.array([[value]], float)).item()


def _outcome(trial: FrozenTrial) -> float:
    """Return the value of a trial; NaN, which ranks last, if it failed or broke a constraint."""
    feasible = all(excess <= 0 for excess in getattr(trial, "constraints", {}).values())
    complete = trial.state == TrialState.COMPLETE
    return trial.value if complete and feasible and trial.value is not None else math.nan
