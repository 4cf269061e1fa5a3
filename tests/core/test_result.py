import copy
import math
import pickle

import numpy as np
import pytest

import fastrank
from tests.run.support import RandomSearch, sphere

OPTIONS = [None, 1, 2.5, "a", (1, 2), [3], {"k": 1}, np.arange(3), max]


def test_a_result_is_a_snapshot_also_when_pickled_later():
    optimizer = RandomSearch()
    result = optimizer.run(sphere, 3)
    size = len(pickle.dumps(result))
    optimizer.run(lambda x: -1, 100)
    assert len(pickle.dumps(result)) == size
    for snapshot in pickle.loads(pickle.dumps(result)), copy.deepcopy(result), result:
        assert snapshot.ys.tolist() == [sphere(x) for x in snapshot.xs]
        assert (len(snapshot.xs), snapshot.fun) == (3, snapshot.ys.min())


@pytest.mark.parametrize("options", [OPTIONS, [None, 1], [(1, 2), (3, 4)], [1, 2.5], [None, "a"]])
def test_any_options_survive_a_pickle_and_a_frame(options):
    result = RandomSearch({"value": fastrank.Choice(options)}).run(lambda x: 1, 99)
    frame = pickle.loads(pickle.dumps(result)).to_frame()
    assert list(frame) == ["value", "value_", "degree", "origin"]
    assert sorted(map(repr, frame["value"])) == sorted(map(repr, options))


def test_frames_have_numeric_columns_and_may_be_empty():
    optimizer = RandomSearch({"a": (0, 1), "n": fastrank.Integer(0, 9)})
    assert optimizer.result().to_frame().shape == (0, 5)
    assert [t.kind for t in optimizer.run(lambda x: 1, 3).to_frame().dtypes[:3]] == list("fif")
    assert list(RandomSearch().run(sphere, 2).to_frame())[:3] == ["x0", "x1", "value"]


def test_a_masked_value_is_a_failure():
    assert math.isnan(RandomSearch().run(lambda x: np.ma.masked, 1).ys[0])
