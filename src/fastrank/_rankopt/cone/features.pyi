from fastrank._types import Floats, Ints

class Features:
    inputs: int
    degree: int
    size: int
    parents: Ints
    factors: Ints
    center: Floats
    scale: Floats
    def __init__(
        self, parents: Ints, factors: Ints, degree: int, center: Floats, scale: Floats
    ) -> None: ...
    def __call__(self, points: Floats) -> Floats: ...
    def differences(self, points: Floats, pairs: Ints) -> Floats: ...
