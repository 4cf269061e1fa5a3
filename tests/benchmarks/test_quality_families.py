"""The families: their splits, their set-ups, and the estimates."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import fastrank
from benchmarks.quality import constrained, cutest, hpo_tables, models, ours, situations
from benchmarks.quality.bbob_problems import bbob_task
from benchmarks.quality.families import make_families
from benchmarks.quality.family import Case, estimate, geometric_mean_of_means, mean
from benchmarks.quality.named import Variable
from benchmarks.quality.peers import METHODS
from benchmarks.quality.runner import Runner
from benchmarks.quality.summary import plan
from benchmarks.quality.task import Task, perform

FAMILIES = make_families()
SQUARE = np.array([[0.0, 1], [0, 1]])


def make(bounds, seed):
    return fastrank.AutoRankOpt(bounds, seed=seed)


def uniform(bounds, count):
    return np.random.default_rng(0).uniform(*np.transpose(bounds), (count, len(bounds)))


@pytest.mark.parametrize("name", FAMILIES)
def test_the_splits_share_no_instance(name):
    family = FAMILIES[name]
    assert not set(family.instances("tune", 5000)) & set(family.instances("report", 900))
    with pytest.raises(ValueError, match="instances for tuning"):
        family.instances("report", 1002)
    with pytest.raises(ValueError, match="'tune' or 'report'"):
        family.cases("test")


def test_a_score_without_a_store_is_the_stored_one(tmp_path):
    family = replace(FAMILIES["wide"], budget=20, runs={"auto": 1})
    runner = Runner(plan("wide", family), tmp_path)
    assert runner.run(1) == 0
    (stored,) = runner.results().values()
    cases = family.cases("report")
    scores = [family.score(case, make) for case in cases]
    assert scores == [family.measure(stored[case.problem][0]) for case in cases]
    assert min(scores) > -1e-9  # x0 lies 1 from the optimum, and counts.


def test_the_error_is_that_of_the_instances_and_not_of_the_problems():
    noise = np.random.default_rng(0).normal(size=(200, 2))
    scores = 100 * np.arange(200)[:, None] + noise
    assert estimate(mean, scores) == pytest.approx((scores.mean(), 1 / 20), rel=0.15)
    assert estimate(mean, noise[:, :1]).error == pytest.approx(200**-0.5, rel=0.15)


def test_a_difference_is_paired_on_the_instances_that_both_ran():
    scores = np.random.default_rng(0).normal(size=(3, 8))
    assert estimate(mean, scores, scores[:, :5] - 2) == pytest.approx((2, 0))


def test_a_summary_groups_cases_by_problem_in_any_order():
    cases = [Case(name, index, None) for index in (1, 2) for name in "ba"]
    assert FAMILIES["paper"].statistic is geometric_mean_of_means
    assert FAMILIES["paper"].summary(cases, [1, 80, 7, 120]).value == pytest.approx(20)


def test_batches_are_asked_and_told_whole():
    sizes = []

    class Watched(fastrank.AutoRankOpt):
        def tell(self, x, y):
            sizes.append(len(y))
            super().tell(x, y)

    solve = partial(ours.drive, lambda bounds, seed: Watched(bounds))
    perform(solve, Task(np.sum, SQUARE, given={"batch": 4}), 12, 0)
    assert sizes == [4, 4, 4]


def test_the_plateau_hides_only_the_half_without_the_optimum():
    cocoex = pytest.importorskip("cocoex")
    task = situations.plateau(1, 2, 11)
    gaps = np.array([task.gap(x) for x in uniform(task.bounds, 4000)])
    assert np.mean(gaps == 0) == pytest.approx(0.5, abs=0.03)
    assert 0.03 < np.mean(gaps <= task.targets[0]) < 0.1
    assert task.gap(cocoex.BareProblem("bbob", 1, 2, 11).best_parameter()) < task.targets[0] < 0


def test_four_of_fifty_variables_matter():
    pytest.importorskip("cocoex")
    task = situations.hidden(1, 4, 50, 11)
    assert task.gap(np.zeros(50)) == bbob_task(1, 4, 11).gap(np.zeros(4))
    assert sum(task.gap(x) != task.gap(np.zeros(50)) for x in np.eye(50)) == 4


def test_a_table_shows_the_packages_runs_and_ranks_by_their_mean():
    package = pytest.importorskip("hpo_benchmarks")
    source = package.NASBench201("cifar10", seed=0)
    point = dict.fromkeys(source.search_space, "nor_conv_3x3")
    runs = {-source(point)["val_acc"] for _ in range(40)}
    noisy, plain = (hpo_tables.table_task("NASBench201", "cifar10", n, 0) for n in (True, False))
    assert {noisy.evaluate(point)[1] for _ in range(40)} == runs
    assert plain.evaluate(point) == pytest.approx((noisy.gap(point), np.mean(list(runs))))
    assert plain.gap(point) < 1500 < 15_000 < plain.gap(dict.fromkeys(point, "none"))
    tune, report = (set(hpo_tables.table_problems(split, True)) for split in ("tune", "report"))
    assert (len(tune), len(report), len(tune | report)) == (7, 8, 15)


@pytest.mark.parametrize("name", ["BEALE", "BIGGS3", "HS38", "DIAGPQB", "PALMER5C", "HAIRY"])
def test_a_cutest_function_is_the_packages(name):
    pytest.importorskip("optiprofiler")
    fun = cutest.Function(name)
    for x in fun.x0, *uniform(fun.bounds, 3):
        assert fun(x) == pytest.approx(np.asarray(fun.source.fx(fun.whole(x))).item(), rel=1e-9)


def test_the_reference_finds_a_known_optimum():
    pytest.importorskip("optiprofiler")
    assert cutest.least_value(cutest.Function("BRANIN")) == pytest.approx(0.397887, abs=1e-6)


def test_variants_of_a_cutest_problem_stay_in_one_half():
    halves = cutest.halves(["HS1", "PALMER1", "BEALE", "PALMER2", "CUBE", "ROSENBR", "BARD"])
    assert halves == {
        "tune": ["BEALE", "HS1", "ROSENBR"],
        "report": ["BARD", "CUBE", "PALMER1", "PALMER2"],
    }


@pytest.mark.parametrize("method", ["cobyqa", "cobyla", "baseline"])
def test_only_feasible_points_count_and_each_is_one_evaluation(method):
    points = []

    def simulate(x):
        points.append(tuple(x))
        return x @ x, np.array([1.2 - x.sum()])

    task = constrained.constrained_task(simulate, SQUARE, 0.72)
    run = perform(METHODS[method].solve, task, 25, 0)
    assert -1e-7 < run.best_seen < (0.3 if method == "baseline" else 1e-3)
    assert len(set(points)) >= len(points) - 1  # One more to judge a recommended point.


def test_the_optima_of_the_constrained_problems_are_the_known_ones():
    pytest.importorskip("pymoo")
    pytest.importorskip("cocoex")
    assert len(constrained.constrained_problems("report")) == 14
    assert constrained._design_optimum("cantilevered_beam") == pytest.approx(92.7693, rel=1e-5)
    run = perform(METHODS["cobyqa"].solve, constrained.coco_task(2, 2, 1001), 100, 0)
    assert run.hits[-1] and run.best_seen > -1e-6


@pytest.mark.parametrize("method", ["tpe", "random"])
def test_a_peer_is_asked_for_the_active_variables_only(method):
    space = {
        "kind": Variable(options=["plain", "deep"]),
        "depth": Variable(1, 3, log=True, when={"kind": ["deep"]}),
        "rate": Variable(0.1, 10.0, log=True, when={"depth": [3]}),
    }
    points = []
    task = Task(lambda point: points.append(point) or -len(point), space)
    perform(METHODS[method].solve, task, 40, 0)
    assert {(p["kind"], p.get("depth"), "rate" in p) for p in points} == {
        ("plain", None, False),
        ("deep", 1, False),
        ("deep", 2, False),
        ("deep", 3, True),
    }


def test_a_model_ignores_the_settings_of_the_others():
    task = models.model_task("wine", 0)
    good = {"model": "svm", "C": 1.0, "kernel": "rbf", "gamma": 0.05}
    assert task.gap(good) == task.gap({**good, "degree": 5, "alpha": 3.0}) < 5
    assert task.gap({**good, "gamma": 10.0}) > 50


def result_of(task, budget):
    made = []

    def keep(bounds, seed):
        made.append(make(bounds, seed))
        return made[0]

    return perform(partial(ours.drive, keep), task, budget, 0), made[0].result()


def test_fastrank_is_told_the_constraints():
    task = constrained.constrained_task(lambda x: (x @ x, np.array([1.2 - x.sum()])), SQUARE, 0.72)
    run, result = result_of(task, 25)
    assert result.feasible.tolist() == (1.2 - result.xs.sum(axis=1) <= 0).tolist()
    assert run.best_seen == pytest.approx(result.fun - 0.72, abs=1e-7)


def test_fastrank_is_told_the_conditions():
    points = []
    result_of(Task(lambda point: points.append(point) or -len(point), models.SPACE), 30)
    for point in points:
        assert point.keys() == {name for name, own in models.SPACE.items() if own.active(point)}
