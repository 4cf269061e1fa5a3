"""What is believed about the prior before any data."""

from typing import NamedTuple

Belief = tuple[float, float]  # The mean and the deviation of a logarithm.


class Beliefs(NamedTuple):
    """The variances of the independent parts of a rule, as functions of ``u``, and one length."""

    linear: Belief
    round: Belief  # |u|²
    axial: Belief  # The squares of the user's own coordinates.
    quadratic: Belief
    cubic: Belief
    quartic: Belief
    smooth: Belief  # A Matérn 5/2 process.
    noise: Belief
    misfit: Belief  # Noise that grows like |u|², so that far points may be misordered.
    length: Belief  # Of the Matérn process.

    def lowered(self, **amounts: float) -> "Beliefs":
        """Return these beliefs with some means lowered."""
        return Beliefs(
            *(
                (mean - amounts.get(name, 0), spread)
                for name, (mean, spread) in zip(self._fields, self, strict=True)
            )
        )
