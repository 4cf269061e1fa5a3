"""The progress bar."""

from fastrank._checks import require
from fastrank._core.history import History


class Progress:
    """A tqdm bar of the evaluations in ``history`` out of ``total``, with the best value."""

    def __init__(self, history: History, total: int | None) -> None:
        self._history = history
        bar = require("tqdm.auto", "progress").tqdm
        # tqdm's monitor is a thread that would outlive the run. With miniters=1 it has no work.
        self._bar = type("Bar", (bar,), {"monitor_interval": 0})(
            total=total and max(total, len(history)),
            initial=len(history),
            unit="eval",
            miniters=1,
            postfix=self._best(),
        )

    def update(self) -> None:
        """Catch up with the history."""
        self._bar.set_postfix_str(self._best(), refresh=False)
        self._bar.update(len(self._history) - self._bar.n)

    def close(self) -> None:
        """Leave the bar in its final state."""
        self.update()
        self._bar.close()

    def _best(self) -> str:
        history = self._history
        if history.solved:
            return f"best={history.values[history.best]:.6g}"
        return f"violation={history.violations[history.best]:.6g}" if history.best >= 0 else ""
