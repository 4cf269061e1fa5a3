"""What a user owns of a run, as the plain data of pickle format 2.

Points are stored as rows, since the unit coordinates may differ in another release. A later
release may add keys, and must not count on finding them.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from fastrank._core.history import History, Record
from fastrank._core.ledger import Ledger
from fastrank._space.space import Space


def history_state(history: History) -> dict[str, Any]:
    """Return the space, the direction and the evaluations."""
    return {
        "space": _space_state(history.space),
        "direction": history.direction,
        "evaluations": {
            "rows": _packed(history.rows),
            "values": _packed(history.values),
            "degrees": _packed(history.degrees),
            "origins": list(history.origins),
            "constraints": _packed(history.constraints[history.constrained_at :]),
            "infos": dict(history.infos),
        },
    }


def pending_state(ledger: Ledger) -> list[tuple[list[float], str, int]]:
    """Return the row, origin and degree of each pending ask, oldest first."""
    return [
        (np.frombuffer(key).tolist(), origin, int(degree))
        for key, (origin, degree) in ledger.pending.items()
    ]


def read_space(state: dict[str, Any]) -> Space:
    """Return the space of a state."""
    declared = state["space"]
    constraints = []
    if linear := declared["linear"]:
        constraints.append(SimpleNamespace(**{k: _unpacked(v) for k, v in linear.items()}))
    return Space(declared["bounds"], constraints or None)


def read_records(state: dict[str, Any]) -> list[Record]:
    """Return the evaluations of a state."""
    table = state["evaluations"]
    values, degrees = _unpacked(table["values"]).tolist(), _unpacked(table["degrees"]).tolist()
    latest = _unpacked(table["constraints"]).tolist() if "constraints" in table else []
    constraints = [()] * (len(values) - len(latest)) + list(map(tuple, latest))
    infos = map(table.get("infos", {}).get, range(len(values)))
    rows = _unpacked(table["rows"])
    return list(map(Record, rows, values, table["origins"], degrees, constraints, infos))


def fill_ledger(ledger: Ledger, state: dict[str, Any]) -> None:
    """Enter the evaluations and pending asks of a state."""
    ledger.adopt(read_records(state))
    for row, origin, degree in state["pending"]:
        ledger.hold(np.array(row), origin, degree)


def _space_state(space: Space) -> dict[str, Any]:
    linear = space.linear and {k: _packed(getattr(space.linear, k)) for k in ("A", "lb", "ub")}
    return {"bounds": space.bounds, "linear": linear}


def _packed(array: Any) -> tuple[str, tuple[int, ...], bytes]:
    """Return an array in a form that, unlike NumPy's own pickles, every NumPy reads."""
    return array.dtype.str, array.shape, array.tobytes()


def _unpacked(packed: Any) -> Any:
    if isinstance(packed, np.ndarray):  # From format 1.
        return packed
    dtype, shape, data = packed
    return np.frombuffer(data, dtype).reshape(shape).copy()
