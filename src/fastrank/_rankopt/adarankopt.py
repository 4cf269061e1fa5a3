"""AdaRankOpt (Malherbe and Vayatis, 2016)."""

from typing import Any, Self

from fastrank._checks import number, whole
from fastrank._core.asktell import AskTell
from fastrank._rankopt.regional import RegionalOptimizer
from fastrank._rankopt.sampling.plateau import leave_plateau
from fastrank._rankopt.structures.base import MAX_DEGREE
from fastrank._types import Floats, public


@public
class AdaRankOpt(RegionalOptimizer):
    """Explore with probability ``p``; otherwise take a RankOpt step at the least degree that fits.

    Parameters
    ----------
    bounds : sequence of (low, high), dict of variables, scipy.optimize.Bounds or Ball
    p : float
        The probability of evaluating a uniform point of the domain.
    structure : str, Sinusoidal, FeatureMap or list of them
        ``"polynomial"``, ``"additive"``, ``"sinusoidal"`` or ``"convex"``. Of a list, the
        consistent structure with the fewest parameters is used.
    direction : {"minimize", "maximize"}
    seed : int, numpy.random.Generator or None
    solver : {"auto", "highs"}
        ``"highs"`` sends every candidate to HiGHS: a slow reference.
    sampler : {"auto", "rejection", "follow"}
        ``"auto"`` uses exact rejection while that is affordable, then follows the region, or
        in many dimensions steps through its rules.
    max_degree : int, optional
        Beyond it, only the neighbours of the best point are ranked. The default allows about
        70 features.
    tolerance : float
        For noisy values: points whose ranks differ by less than this share stay unordered.
    threads : int
        For large batches of candidates. The points do not depend on it.
    constraints : scipy.optimize.LinearConstraint or list of them, optional
    """

    def __init__(
        self,
        bounds: Any,
        p: float = 0.1,
        structure: Any = "polynomial",
        direction: str = "minimize",
        seed: Any = 0,
        solver: str = "auto",
        *,
        sampler: str = "auto",
        max_degree: int | None = None,
        tolerance: float = 0.0,
        threads: int = 1,
        constraints: Any = None,
    ) -> None:
        super().__init__(
            bounds,
            direction,
            seed,
            constraints,
            p=p,
            max_degree=max_degree,
            structure=structure,
            solver=solver,
            sampler=sampler,
            tolerance=tolerance,
            threads=threads,
        )
        self._p = number("p", p, 0.0, 1.0)
        if max_degree is not None:
            max_degree = whole("max_degree", max_degree, 1, MAX_DEGREE)
        self._set_up(structure, (1, max_degree), solver, sampler, tolerance, threads)

    @classmethod
    def _over(cls, other: AskTell) -> Self:
        """Return an optimiser that reads the history of ``other``, and adds to its counts."""
        twin = cls.__new__(cls)
        twin._space, twin._history, twin._counts = other._space, other._history, other._counts
        twin._set_up("polynomial", (1, None), "auto", "auto", 0.0, 1)
        return twin

    def _propose(self) -> tuple[Floats, str]:
        if self._rng.random() < self._p:
            return self._explore()
        unit = leave_plateau(self._space, self._history, self._rng)
        return self._exploit() if unit is None else (unit, "plateau")
