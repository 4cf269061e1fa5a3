from fastrank._rules.expansion import Expansion
from fastrank._rules.frame import Frame
from fastrank._types import Floats, Ints

class Ordering(Expansion):
    aside: bool
    def fit(
        self,
        units: Floats,
        scores: Floats,
        window: Ints,
        reference: int,
        frame: Frame,
        sweeps: int,
        tolerance: float,
        escape: bool = False,
    ) -> bool: ...
    def add(self, units: Floats, scores: Floats, index: int, leads: bool) -> float: ...
