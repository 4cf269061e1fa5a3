from fastrank._numerics.workspace import Workspace
from fastrank._rules.frame import Frame

class Points(Workspace):
    frame: Frame
    count: int
    def __init__(self, dim: int, room: int, /) -> None: ...
