from fastrank._auto.settings import Settings
from fastrank._rules.frame import Frame
from fastrank._rules.posterior import Posterior
from fastrank._rules.prior import Prior

class Metric(Frame):
    def __init__(self, dim: int, settings: Settings, /) -> None: ...
    def learn(self, posterior: Posterior, prior: Prior, pace: float) -> None: ...
