"""RankOpt (Malherbe and Vayatis, 2016)."""

from typing import Any

from fastrank._checks import warn, whole
from fastrank._rankopt.regional import RegionalOptimizer
from fastrank._rankopt.structures.base import MAX_DEGREE
from fastrank._rankopt.structures.selection import Fit
from fastrank._types import Floats, public


@public
class RankOpt(RegionalOptimizer):
    """Evaluate uniform points of the region of one fixed ranking structure.

    If the structure cannot rank the data, it warns once and goes on with the neighbours of the
    best point.

    Parameters
    ----------
    degree : int
        The degree of the structure.
    bounds, structure, direction, seed, solver, sampler, tolerance, threads, constraints
        As for `AdaRankOpt`.
    """

    def __init__(
        self,
        bounds: Any,
        degree: int = 2,
        structure: Any = "polynomial",
        direction: str = "minimize",
        seed: Any = 0,
        solver: str = "auto",
        *,
        sampler: str = "auto",
        tolerance: float = 0.0,
        threads: int = 1,
        constraints: Any = None,
    ) -> None:
        super().__init__(
            bounds,
            direction,
            seed,
            constraints,
            degree=degree,
            structure=structure,
            solver=solver,
            sampler=sampler,
            tolerance=tolerance,
            threads=threads,
        )
        degree = whole("degree", degree, 1, MAX_DEGREE)
        self._set_up(structure, (degree, degree), solver, sampler, tolerance, threads)
        self._warned = False

    def _propose(self) -> tuple[Floats, str]:
        return self._exploit()

    def _catch_up(self, fully: bool = False) -> None:
        super()._catch_up(fully)
        if self._selection.fit is Fit.OUTGROWN and not self._warned:
            self._warned = True
            warn(
                f"no rule of degree {self._selection.degree} ranks these evaluations, so RankOpt "
                f"now ranks only the neighbours of the best point; AdaRankOpt raises the degree"
            )
