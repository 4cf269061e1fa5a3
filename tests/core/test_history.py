import itertools
import tracemalloc

import numpy as np
import pytest

from fastrank._core import history
from tests.run.support import RandomSearch, interrupt_at, sphere


@pytest.mark.parametrize("held", [3, 16])  # The table grows at 16.
def test_ctrl_c_on_any_line_of_tell_leaves_a_sound_history(held):
    for step in itertools.count(1):
        optimizer = RandomSearch()
        optimizer.run(sphere, held)
        x = optimizer.ask()

        def tell(optimizer=optimizer, x=x):
            optimizer.tell(x, -1)

        if interrupt_at(step, tell, ("asktell.py", "history.py")) is None:
            break
        if optimizer.result().nfev == held:
            tell()
        result = optimizer.run(sphere, 20)
        assert (result.nfev, result.fun) == (held + 21, -1)
        assert np.array_equal(result.x, x)
        assert set(result.origins) == {"explore"}
    assert step > 10


def test_limits_hold_before_memory_is_spent():
    optimizer = RandomSearch([(0, 1)] * 1000)
    many = np.broadcast_to(0.5, (10**6, 1000))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="at most 20,000"):
            optimizer.ask(100_000)
        with pytest.raises(ValueError, match=r"budget .* at most 100,000"):
            optimizer.run(sphere, 10**6)
        with pytest.raises(ValueError, match=r"tell .* at most 100,000"):
            optimizer.tell(many, many[:, 0])
        with pytest.raises(ValueError, match=r"x0 .* at most 100,000"):
            optimizer.run(sphere, 9, x0=many)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_a_full_history_refuses_a_whole_batch(monkeypatch):
    monkeypatch.setattr(history, "MAX_EVALUATIONS", 4)
    optimizer = RandomSearch()
    optimizer.run(sphere, 3)
    with pytest.raises(ValueError, match="at most 4"):
        optimizer.tell(optimizer.ask(2), [1, 2])
    assert optimizer.run(sphere, 1).nfev == 4
    with pytest.raises(ValueError, match="at most 4"):
        optimizer.tell([0, 0], 1)
