"""The progress bar."""

from fastrank._checks import require
from fastrank._core.history import History


class Progress:
    """A tqdm bar of the evaluations in ``history`` out of ``total``, with the best value."""

    def __init__(self, history: History, total: int) -> None:
        self._history = history
        self._bar = require("tqdm.auto", "progress").tqdm(
            total=max(total, len(history)), initial=len(history), unit="eval", postfix=self._best()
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
        best = self._history.best
        return f"best={self._history.values[best]:.6g}" if best >= 0 else ""
