from fastrank._types import Floats

INSTRUCTIONS: str

class Simplex:
    size: int
    stride: int
    count: int
    pivots: int
    def __init__(self, size: int) -> None: ...
    def matrix(self) -> Floats: ...
