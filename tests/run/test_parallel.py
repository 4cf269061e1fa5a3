import math
import os
import signal
import threading
import time
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest

import fastrank
from tests.run.support import RandomSearch, Spy, finish, sphere, start_python, wait_until

FIRST = [[0, 0], [0, 1], [0, 2]]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals")


class Scripted(Executor):
    """Calls `script` with all the futures so far, after each submission."""

    def __init__(self, script):
        self.script, self.futures = script, []

    def submit(self, call):
        future = Future()
        future.finish = lambda: future.set_result(call())
        self.futures.append(future)
        self.script(self.futures)
        return future


def test_workers_stay_busy_while_one_evaluation_lags():
    others_done, full, running, counts = threading.Event(), threading.Barrier(3), set(), []

    def fun(x):
        running.add(x.tobytes())
        counts.append(len(running))
        if x.tolist() in FIRST:
            full.wait(60)
        if x.tolist() == FIRST[0]:
            assert others_done.wait(60)
        running.remove(x.tobytes())
        return sphere(x)

    def watch(result):
        if result.nfev == 19:
            others_done.set()

    with ThreadPoolExecutor(8) as pool:
        result = RandomSearch().run(fun, 20, x0=FIRST, executor=pool, workers=3, callback=watch)
        assert pool.submit(int).result() == 0  # It is still the caller's.
    assert (max(counts), len(counts)) == (3, 20)
    assert result.xs[-1].tolist() == FIRST[0]
    assert result.ys.tolist() == [sphere(x) for x in result.xs]


def test_a_finite_space_is_evaluated_once_by_more_workers_than_points():
    with ThreadPoolExecutor(8) as pool:
        optimizer = RandomSearch({"a": fastrank.Integer(1, 5)})
        result = optimizer.run(lambda x: x["a"], 30, executor=pool, x0={"a": 2})
    assert sorted(result.ys) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("stop", ["callback", "error"])
def test_running_evaluations_are_kept_when_the_run_ends(tmp_path, stop):
    full, path = threading.Barrier(3), tmp_path / "run.jsonl"

    def fun(x):
        full.wait(60)
        if x.tolist() != FIRST[0]:
            time.sleep(0.05)
        elif stop == "error":
            raise ZeroDivisionError
        return sphere(x)

    with ThreadPoolExecutor(3) as pool:
        try:
            result = RandomSearch().run(
                fun, 9, x0=FIRST, executor=pool, journal=path, callback=bool
            )
        except ZeroDivisionError as error:
            result = error.partial_result
    assert result.nfev == fastrank.load(path).nfev == (2 if stop == "error" else 3)


def test_ctrl_c_keeps_finished_evaluations_and_cancels_the_rest():
    def script(futures):
        if len(futures) == 4:
            futures[0].finish()
            futures[2].finish()
            raise KeyboardInterrupt

    optimizer, executor = RandomSearch(), Scripted(script)
    with pytest.raises(KeyboardInterrupt) as caught:
        optimizer.run(sphere, 9, x0=FIRST, executor=executor, workers=4)
    assert caught.value.partial_result.xs.tolist() == [FIRST[0], FIRST[2]]
    assert executor.futures[1].cancelled()
    assert not optimizer._ledger.pending


def test_a_future_cancelled_by_its_executor_ends_the_run():
    executor = Scripted(lambda futures: futures[-1].cancel())
    with pytest.raises(CancelledError):
        RandomSearch().run(sphere, 9, executor=executor, workers=2, on_error="skip")


def test_an_evaluation_that_dask_gives_up_can_be_skipped():
    error = pytest.importorskip("distributed").KilledWorker("task", Mock(), 3)
    executor = Scripted(lambda fs: fs[-1].set_exception(error) if len(fs) == 2 else fs[-1].finish())
    result = RandomSearch().run(sphere, 3, executor=executor, workers=1, on_error="skip")
    assert np.isnan(result.ys).tolist() == [False, True, False]


def test_an_executor_of_unknown_size_needs_workers():
    with pytest.raises(TypeError, match="set workers"):
        RandomSearch().run(sphere, 9, executor=Scripted(None))


def test_local_processes_take_a_lambda():
    result = RandomSearch().run(lambda x, sign: sign * os.getpid(), 8, args=(-1,), workers=2)
    assert len(set(result.ys)) == 2
    assert -os.getpid() not in result.ys


def test_what_cannot_be_pickled_is_refused_at_once():
    spy = Spy()
    with pytest.raises(TypeError, match=r"cannot be sent to worker processes .*lock"):
        RandomSearch().run(spy, 8, args=(threading.Lock(),), workers=2)


def test_a_crash_or_an_error_in_a_process_costs_one_evaluation():
    def fun(x):
        if x.tolist() == [0, 0]:
            os._exit(1)
        return 1 / float(x[1] - 1)

    result = RandomSearch().run(fun, 8, x0=FIRST, workers=2, on_error="skip")
    assert sorted(result.xs[np.isnan(result.ys)].tolist()) == FIRST[:2]
    assert result.nfev == 8
    with pytest.raises(ZeroDivisionError) as caught:
        RandomSearch().run(fun, 2, x0=FIRST[1:], workers=2)
    assert caught.value.partial_result.xs.tolist() == FIRST[2:]


@posix_only
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_no_process_outlives_the_run(tmp_path, how):
    code = """
        import os, pathlib, signal, sys, time
        from tests.run.support import RandomSearch
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def fun(x, folder):
            if x[0] != 0:
                pathlib.Path(folder, str(os.getpid())).touch()
                time.sleep(600)
            return 1
        try:
            RandomSearch().run(fun, 9, args=sys.argv[1], x0=[0, 0], workers=2)
        except KeyboardInterrupt as interrupt:
            print(interrupt.partial_result.nfev)
    """
    child = start_python(code, tmp_path, start_new_session=True)
    try:
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        # The workers share the child's pipes, which therefore close only once all have ended.
        if how == "ctrl-c":
            os.killpg(child.pid, signal.SIGINT)
            assert finish(child) == "1\n"
        else:
            child.kill()
            assert child.communicate(timeout=60)[0] == ""
    finally:
        child.kill()


@posix_only
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    mark, path = tmp_path / "killed", tmp_path / "run.jsonl"

    def fun(x):
        if x.tolist() == [0, 2] and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return math.hypot(*x)

    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor = client.get_executor()
        RandomSearch().run(fun, 12, x0=FIRST, executor=executor, workers=2, journal=path)
        result = RandomSearch().run(fun, 16, executor=client, workers=2, journal=path)
    assert mark.exists()
    assert [0, 2] in result.xs.tolist()
    assert len(np.unique(result.xs, axis=0)) == 16
    assert result.ys.tolist() == [math.hypot(*x) for x in result.xs]
