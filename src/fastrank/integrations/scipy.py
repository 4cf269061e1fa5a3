"""A custom method for ``scipy.optimize.minimize``."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from fastrank._checks import whole
from fastrank._core.result import Result
from fastrank._minimize import method_options, minimize
from fastrank._space.space import Space, make_space
from fastrank._types import Floats

__all__ = ["method"]

_DEFAULT_BUDGET = 200
_STOPPED = 99  # SciPy's status for a callback that raised StopIteration.


def method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    """Minimise with fastrank; pass this function as ``method=`` to ``scipy.optimize.minimize``.

    Parameters
    ----------
    fun, args
        As in SciPy.
    x0 : array_like
        The first point evaluated. If it is infeasible, a nearby feasible one is, with a warning.
    bounds : sequence of (low, high), scipy.optimize.Bounds or Ball
        Required, and finite.
    constraints : scipy.optimize.LinearConstraint or a sequence of them
    callback : callable, optional
        ``callback(xk)`` or ``callback(intermediate_result)`` gets the best point after each
        evaluation, once one is valid. It stops the run by raising `StopIteration`.
    jac, hess, hessp
        Not used.
    maxfev, maxiter : int, optional
        Limits on the number of evaluations, of which an iteration has one. The default is 200.
    disp : bool
        Print why the run stopped.
    **options
        ``method``, ``seed`` and the other arguments of `fastrank.minimize`. Unknown ones are
        ignored with a warning, as SciPy asks of a custom method.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``nfev``, ``nit``, ``success``, ``status`` and ``message``, and with
        every point and value as ``xs`` and ``ys``.
    """
    if bounds is None:
        raise ValueError("fastrank needs finite bounds on every variable: pass bounds=")
    start = np.array(x0, dtype=float, ndmin=1)
    if isinstance(bounds, Bounds) and np.size(bounds.lb) == 1:
        bounds = Bounds(np.full(start.size, bounds.lb), np.full(start.size, bounds.ub))
    space = make_space(bounds, constraints)
    start = _feasible_start(space, start)
    limits = {"maxfev": maxfev, "maxiter": maxiter}
    budgets = [whole(name, limit) for name, limit in limits.items() if limit is not None]
    relay = None if callback is None else _Relay(callback)
    budget = min(budgets, default=_DEFAULT_BUDGET)
    run = minimize(fun, space, budget, args=args, x0=start, callback=relay, **_known(options))

    result = _summary(run)
    result.update(success=run.success, status=int(not run.success), message=run.message)
    result.update(xs=run.xs, ys=run.ys)
    if not run.success:
        result.x = start
    if relay is not None and relay.stopped:
        result.update(success=False, status=_STOPPED, message="`callback` raised `StopIteration`.")
    if disp:
        print(f"{result.message}: fun = {result.fun:g} after {result.nfev} evaluations")
    return result


class _Relay:
    """Call a SciPy callback in the form that its signature asks for; ignore what it returns."""

    def __init__(self, callback: Callable[..., Any]) -> None:
        if not callable(callback):
            raise TypeError(f"callback must be callable, not {type(callback).__name__}")
        self.stopped = False
        self._callback = callback
        try:
            names = set(inspect.signature(callback).parameters)
        except ValueError:  # Some built-in functions have no signature.
            names = set()
        self._wants_result = names == {"intermediate_result"}

    def __call__(self, run: Result) -> bool:
        try:
            if run.success and self._wants_result:
                self._callback(intermediate_result=_summary(run))
            elif run.success:
                self._callback(run.x.copy())
        except StopIteration:
            self.stopped = True
        return self.stopped


def _summary(run: Result) -> OptimizeResult:
    return OptimizeResult(x=np.copy(run.x), fun=run.fun, nfev=run.nfev, nit=run.nfev)


def _feasible_start(space: Space, start: Floats) -> Floats:
    if space.names is not None:
        raise TypeError("bounds cannot be a dict here; fastrank.minimize takes named variables")
    if start.shape != (space.size,) or not np.isfinite(start).all():
        raise ValueError(f"x0 must hold {space.size} finite numbers, one per bound, not {start}")
    try:
        return space.parse(start)[0][0]
    except ValueError as error:
        message = f"x0 is infeasible, so a point near it is evaluated instead: {error}"
        warnings.warn(message, OptimizeWarning, stacklevel=4)
        return space.repair(start[None])[0]


def _known(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that `minimize` takes, and warn of the others."""
    names = set(inspect.signature(minimize).parameters) - {"budget", "options"}
    names.update(method_options(options.get("method", "auto")))
    if unknown := sorted(options.keys() - names):
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=4
        )
    return {name: value for name, value in options.items() if name in names}
