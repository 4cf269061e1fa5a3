"""Read a large table of candidates chunk by chunk, so that threads share that work too."""

from collections.abc import Callable

import numpy as np

from fastrank._rankopt.cone.box import encode_box
from fastrank._space.space import Space
from fastrank._space.variables import Real, limits
from fastrank._types import Floats

_MANY = 512  # The entries from which one pass beats the space's own several.


def table_reader(space: Space, table: Floats) -> Callable[[Floats], Floats]:
    """Return a function from a chunk of the table to its unit coordinates, which checks it."""

    def read(chunk: Floats) -> Floats:
        return space.encode(space.parse(chunk)[0])

    def read_box(chunk: Floats) -> Floats:
        units = encode_box(np.ascontiguousarray(chunk), axes)
        return read(chunk) if units is None else units

    many = table.size >= _MANY and table.shape[1] == space.size and table.dtype == float
    if not (many and _is_plain_box(space)):
        return read
    matrix, middles = space.affine()
    ends = np.transpose([limits(variable) for variable in space.variables])
    axes = np.tile(np.array([*ends, middles, matrix.diagonal()]), 1 + 64 // space.size)
    return read_box


def _is_plain_box(space: Space) -> bool:
    plain = all(type(v) is Real and not (v.log or v.step or v.when) for v in space.variables)
    return plain and space.codec is not None and space.dim == space.size
