from fastrank._numerics.workspace import Workspace
from fastrank._rules.points import Points

class Regression(Workspace):
    points: Points
    pairs: int
    def __init__(self, dim: int, size: int, spare: int, /) -> None: ...
