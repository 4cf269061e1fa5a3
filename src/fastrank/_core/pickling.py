"""A format number for pickles, checked before any of their state is read."""

from typing import Any, TypeVar

# Raise this when a release changes the attributes of an optimiser, a result or a part of them.
PICKLE_FORMAT = 1

T = TypeVar("T")


class Versioned:
    """Base class of the objects that users pickle."""

    def __reduce__(self) -> tuple[Any, ...]:
        return revive, (type(self), PICKLE_FORMAT), self.__getstate__()


def revive(cls: type[T], version: int) -> T:
    """Return a blank instance. Pickles name this function, so it can never move."""
    if version != PICKLE_FORMAT:
        raise ValueError(
            f"this {cls.__name__} was pickled in format {version}, but this release of fastrank "
            f"reads format {PICKLE_FORMAT}; load it with the release that wrote it"
        )
    return cls.__new__(cls)
