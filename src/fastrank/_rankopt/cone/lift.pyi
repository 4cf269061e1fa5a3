from collections.abc import Callable

from fastrank._types import Floats

class Lift:
    def __call__(self, units: Floats) -> Floats: ...

class Cosine(Lift):
    def __init__(self, matrix: Floats, offset: Floats) -> None: ...

class Chain(Lift):
    def __init__(self, dim: int, *functions: Callable[[Floats], Floats]) -> None: ...
