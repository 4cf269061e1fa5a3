"""Pickles of format 1 must open in every later release."""

import gzip
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

FIXTURE = Path(__file__).parents[1] / "fixtures" / "pickles-v1.gz"

pytestmark = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "2.0.0", reason="NumPy 1 cannot read NumPy 2's pickles"
)


def objective(point):
    return (math.log10(point["rate"]) + 1) ** 2 + point["shift"] ** 2


def stored(name):
    """An object that had 45 evaluations of the objective, and if an optimiser, one pending ask."""
    return pickle.loads(gzip.decompress(FIXTURE.read_bytes()))[name]


def assert_whole(result):
    assert result.nfev == len(result.origins) == 45
    assert result.ys == pytest.approx([objective(point) for point in result.xs])
    assert result.fun == result.ys.min()


def test_a_result_opens_whole():
    assert_whole(stored("Result"))


@pytest.mark.parametrize("name", ["AutoRankOpt", "AdaRankOpt", "RankOpt"])
def test_an_optimiser_opens_whole_and_goes_on(name):
    optimizer = stored(name)
    before = optimizer.result()
    assert_whole(before)
    assert optimizer.run(objective, 25).fun < before.fun
