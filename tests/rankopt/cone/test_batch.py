import itertools
import threading
from collections import Counter

import numpy as np
import pytest

import fastrank
from fastrank._rankopt.cone import batch
from fastrank._rankopt.cone.cone import Cone
from fastrank._rankopt.cone.locality import curve_order
from fastrank._rankopt.cone.region import ConeRegion
from fastrank._rankopt.cone.tables import table_reader
from fastrank._rankopt.structures.polynomial import Polynomial


def told(dim, degree, count, **options):
    X = np.random.default_rng(dim).uniform(-1, 1, (count, dim))
    opt = fastrank.RankOpt([(-1, 1)] * dim, degree, **options)
    opt.tell(X, np.square(X).sum(axis=1))
    return opt


@pytest.mark.parametrize("dim", [1, 2, 5, 40])
def test_the_curve_is_a_permutation_that_shortens_the_path(dim):
    points = np.random.default_rng(dim).normal(size=(5000, dim))
    order = curve_order(points)
    assert sorted(order) == list(range(5000))
    assert np.abs(np.diff(points[order, 0])).mean() < 0.7 * np.abs(np.diff(points[:, 0])).mean()


@pytest.mark.parametrize(("dim", "side"), [(2, 16), (3, 8), (4, 4)])
def test_the_curve_crosses_a_grid_from_neighbour_to_neighbour(dim, side):
    grid = np.array(list(itertools.product(range(side), repeat=dim)), dtype=float)
    steps = np.abs(np.diff(grid[curve_order(grid)], axis=0)).sum(axis=1)
    assert (steps == 1).all()


def test_threads_change_no_answer():
    candidates = np.random.default_rng(0).uniform(-1, 1, (70_000, 2))
    one, three = (told(2, 3, 25, threads=threads) for threads in (1, 3))
    answers = one.accepts(candidates)
    assert (answers == three.accepts(candidates)).all()
    assert one.result().counts == three.result().counts
    assert 0 < answers.mean() < 1


@pytest.mark.parametrize("in_caller", [True, False])
def test_a_failure_on_any_thread_is_raised_and_leaves_none_running(in_caller):
    before, both = threading.enumerate(), threading.Barrier(2)

    def fail(item):
        if item < 2:
            both.wait(60)
        if (threading.current_thread() is threading.main_thread()) == in_caller:
            raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        batch._spread(fail, range(9), 2)
    assert set(threading.enumerate()) <= set(before)


@pytest.mark.parametrize(("dim", "degree", "count"), [(1, 2, 5), (2, 3, 12), (5, 2, 40)])
def test_blocks_chunks_and_rounds_answer_as_single_points_do(dim, degree, count, monkeypatch):
    monkeypatch.setattr(batch, "CHUNK", 301)
    monkeypatch.setattr(batch, "_MOST_INPUTS", 1000 * dim)
    opt, X = told(dim, degree, count), np.random.default_rng(0).uniform(-1, 1, (2500, dim))
    answers, region = opt.accepts(X), opt._selection.ranking.region
    assert answers.tolist() == [region.first(x[None]) == 0 for x in X]
    assert 0 < answers.mean() < 1


def test_a_dense_batch_needs_few_pivots():
    opt = told(2, 4, 40)
    assert opt.degree == 4
    before = Counter(opt.result().counts)
    opt.accepts(np.random.default_rng(0).uniform(-1, 1, (2**17, 2)))
    work = Counter(opt.result().counts) - before
    assert work["settled_by_pivots"] == 2**17
    assert work["pivots"] < 0.06 * 2**17


@pytest.mark.parametrize("whitening", [np.eye(2), np.array([[1.0, 0], [0.5, 1]])])
def test_a_drifted_inverse_does_not_pull_a_block_inside(whitening):
    cone = Cone(whitening)
    cone.add(np.eye(2))
    region = ConeRegion(Polynomial()._features(1, np.zeros(1), np.ones(1)), cone)
    assert not region.check(np.ones((16, 1))).any()
    cone.simplex.__reduce__()[2][1][:2] += 1e-6  # Makes both weights of the next ones positive.
    assert region.check(np.full((16, 1), -1e-7)).all()


@pytest.mark.parametrize(
    "bounds",
    [
        [(-0.3, 0.7), (1e9, 1e9 + 1), (-1e308, 1e308)],
        [(0, 1)] * 70,
        [(0, 1), (2, 2)],
        [fastrank.Real(1, 9, log=True), (0, 1)],
        [fastrank.Real(0, 1, step=0.25), fastrank.Integer(0, 3)],
        fastrank.Ball([1, 2], 3),
    ],
)
def test_a_table_is_read_exactly_as_the_space_reads_it(bounds):
    space = fastrank.RankOpt(bounds, 1)._space
    units = space.body.pull(np.random.default_rng(0).uniform(-1.2, 1.2, (601, space.dim)))
    rows = space.decode(units)
    for table in rows, np.asfortranarray(rows), rows[::-1]:
        np.testing.assert_array_equal(table_reader(space, table)(table), space.encode(table))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("entry", [np.nan, np.inf, np.nextafter(-1, -2)])
def test_a_bad_entry_of_a_large_table_is_named(entry, threads):
    X = np.zeros((40_001, 2))
    X[-1, 1] = entry
    with pytest.raises(ValueError, match=r"x\[40000\]\[1\] = .* is outside the bounds"):
        told(2, 2, 9, threads=threads).accepts(X)
