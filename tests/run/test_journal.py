import errno
import json
import math
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fastrank
from tests.run.support import RandomSearch, Spy, run_python, sphere, start_python, wait_until

FIXTURE = Path(__file__).parents[1] / "fixtures" / "journal-v1.jsonl"
NAMED = {
    "rate": fastrank.Real(1e-4, 1, log=True),
    "depth": fastrank.Integer(1, 8),
    "kernel": fastrank.Choice(["rbf", "linéaire", None]),
    "share": (0, 1),
}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals or rlimits")


@pytest.fixture
def path(tmp_path):
    """A journal of six evaluations."""
    path = tmp_path / "run.jsonl"
    RandomSearch().run(sphere, 6, journal=path)
    return path


def assert_same(a, b):
    np.testing.assert_equal((a.xs, a.ys, a.degrees, a.origins), (b.xs, b.ys, b.degrees, b.origins))


def assert_refused(path, match, optimizer=None):
    before, spy = path.read_bytes(), Spy()
    with pytest.raises(ValueError, match=match):
        (optimizer or RandomSearch()).run(spy, 9, journal=path)
    assert path.read_bytes() == before
    assert not spy.xs


def test_resuming_evaluates_only_what_is_missing(path):
    before, spy = path.read_bytes(), Spy()
    result = RandomSearch().run(spy, 10, journal=path)
    assert len(spy.xs) == 4
    assert len(np.unique(result.xs, axis=0)) == 10
    assert set(result.origins) == {"explore"}
    assert path.read_bytes().startswith(before)
    assert_same(result, fastrank.load(path))
    assert_same(result, RandomSearch().run(spy, 10, journal=path))
    assert len(spy.xs) == 4


@pytest.mark.parametrize("warm", [False, True])
def test_repeating_a_call_repeats_nothing_of_x0(tmp_path, warm):
    x0 = RandomSearch(seed=1).run(sphere, 3) if warm else [[0, 0], [0, 1], [0, 2]]
    path, spy = tmp_path / "run.jsonl", Spy(fail_at=2, error=KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        RandomSearch().run(spy, 7, x0=x0, journal=path)
    result = RandomSearch().run(spy, 7, x0=x0, journal=path)
    assert len(np.unique(result.xs, axis=0)) == result.nfev == 7
    assert len(spy.xs) == (5 if warm else 8)
    assert_same(result, fastrank.load(path))


def test_an_optimiser_and_a_journal_pool_their_evaluations(path):
    optimizer = RandomSearch()
    optimizer.tell([[0, 0], [0, 0]], [math.nan, math.nan])
    assert optimizer.run(sphere, 9, journal=path).nfev == 9
    result = optimizer.run(sphere, 11, journal=path)
    np.testing.assert_equal(np.sort(fastrank.load(path).ys), np.sort(result.ys))
    assert result.nfev == 11


def test_each_evaluation_is_synced_and_readable_before_the_callback(tmp_path, monkeypatch):
    path, synced, seen = tmp_path / "run.jsonl", [], []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append(path.read_bytes().count(b"\n") - 1))
    RandomSearch().run(
        sphere,
        3,
        journal=path,
        callback=lambda _: seen.append((synced[-1], fastrank.load(path).nfev)),
    )
    assert seen == [(1, 1), (2, 2), (3, 3)]


def test_special_values_survive_in_strict_json(tmp_path):
    path, values = tmp_path / "run.jsonl", iter([math.nan, math.inf, -math.inf, 5e-324, 0.1])
    result = RandomSearch(NAMED).run(lambda x: next(values), 5, journal=path)
    for line in path.read_text("ascii").splitlines():
        json.loads(line, parse_constant=pytest.fail)
    assert_same(result, fastrank.load(path))


@pytest.mark.parametrize(
    ("bounds", "constraints"),
    [
        (fastrank.Ball([1, 2, 3], 0.5), None),
        ([(0, 1)] * 3, LinearConstraint([[1, 1, 1], [1, -1, 0]], [1, -np.inf], [1, 0])),
        ([(-1e308, 1e308), (1, 1)], None),
        ({"f": fastrank.Choice([min, (1, 2), object(), object(), math.nan]), "a": (0, 1)}, None),
    ],
)
def test_every_kind_of_space_resumes_and_loads(tmp_path, bounds, constraints):
    path = tmp_path / "run.jsonl"
    for budget in 20, 25:
        optimizer = RandomSearch(bounds, constraints=constraints)
        result = optimizer.run(lambda x: 1, budget, journal=path)
    assert np.array_equal(fastrank.load(path)._history.rows, result._history.rows)


def test_the_version_1_fixture_loads_and_resumes(tmp_path):
    result = fastrank.load(FIXTURE)
    assert result.x == {"rate": 0.01, "depth": 3, "kernel": "linéaire", "share": 0.5}
    np.testing.assert_equal(result.ys, [0.25, math.nan, math.inf, 2.0])
    assert result.origins.tolist() == ["given", "explore", "explore", "explore"]
    path = shutil.copy(FIXTURE, tmp_path)
    assert RandomSearch(NAMED).run(lambda x: 1, 5, journal=path).ys[-2:].tolist() == [2, 1]


def test_a_file_cut_anywhere_resumes(path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    lines = path.read_bytes().splitlines(keepends=True)
    whole, ys = b"".join(lines[:3]), fastrank.load(path).ys
    for cut in [*range(0, len(lines[0]) - 9, 7), *range(len(lines[0]) - 9, len(whole))]:
        path.write_bytes(whole[:cut])
        kept, spy = whole[len(lines[0]) : cut].count(b"}"), Spy()
        result = RandomSearch().run(spy, 3, journal=path)
        assert len(spy.xs) == 3 - kept
        assert np.array_equal(result.ys[:kept], ys[:kept])
        assert_same(result, fastrank.load(path))


@pytest.mark.parametrize(
    "edit",
    [
        lambda data: b"\xef\xbb\xbf" + data,
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.replace(b"\n", b"\r"),
        lambda data: b"\n" + data.replace(b"\n", b"  \n\t\n\n"),
        lambda data: data + b'{"x": [0.1, \r\n\r\n',
        lambda data: data + b"\0" * 99,
        lambda data: data[:-1] + b"\0" * 99,
    ],
)
def test_what_editors_and_power_cuts_do(path, edit):
    before = fastrank.load(path)
    path.write_bytes(edit(path.read_bytes()))
    assert_same(before, fastrank.load(path))
    result = RandomSearch().run(sphere, 8, journal=path)
    assert np.array_equal(result.xs[:6], before.xs)
    assert_same(result, fastrank.load(path))


def test_options_that_only_compare_equal_are_another_space(tmp_path):
    path = tmp_path / "run.jsonl"
    RandomSearch({"a": fastrank.Choice([0, 1])}).run(lambda x: 1, 1, journal=path)
    assert_refused(path, "other bounds", RandomSearch({"a": fastrank.Choice([False, True])}))


def test_another_problem_is_refused(path):
    path.write_bytes(path.read_bytes() + b'{"x": [0.')  # Even the torn line stays.
    changed = r'other bounds.* bounds\[1\] was .*"high": 2.0.* is now .*"high": 3.0'
    assert_refused(path, changed, RandomSearch([(-1, 1), (0, 3)]))
    assert_refused(path, "names was null", RandomSearch({"a": (-1, 1), "b": (0, 2)}))
    assert_refused(path, "direction 'minimize'", RandomSearch(direction="maximize"))
    assert_refused(path, "constraints", RandomSearch(constraints=LinearConstraint([1, 1], 0, 1)))


@pytest.mark.parametrize(
    ("edit", "match"),
    [
        (lambda data: data.replace(b'"version": 1', b'"version": 3'), "newer journal format 3"),
        (lambda data: data.replace(b'"space"', b'"spice"'), "first line"),
        (lambda data: data.decode().encode("utf-16"), "UTF-16"),
        (lambda data: data.replace(b"\n", b""), "first line"),
        (lambda data: b"my thesis", "not a fastrank journal"),
        (lambda data: b'{"my": "settings"', "not a fastrank journal"),
        (lambda data: data + b"a note", "line 8"),
        (lambda data: data[:-2] + b"x}\n", "line 7"),
    ],
)
def test_an_unusable_file_is_refused(path, edit, match):
    path.write_bytes(edit(path.read_bytes()))
    assert_refused(path, match)
    with pytest.raises(ValueError, match=match):
        fastrank.load(path)


@pytest.mark.parametrize(
    "line",
    [
        b'{"x": [0.1, ',
        b"\xff\xfe",
        b"[" * 100_000,
        b'{"x": [0, 1], "y": 1}',
        b'{"x": [0, 1], "y": 1, "origin": "given", "degree": 0, "constraints": [true]}',
        b'{"x": [0, 1], "y": 1, "origin": "given", "degree": 0, "info": [1]}',
        b'{"x": [0, 1], "y": 1, "origin": "given", "degree": 0, "info": {"a": {"$tuple": 1}}}',
        b'{"x": [0], "y": 1, "origin": "given", "degree": 0}',
        b'{"x": [0, 9], "y": 1, "origin": "given", "degree": 0}',
        b'{"x": [0, NaN], "y": 1, "origin": "given", "degree": 0}',
        b'{"x": [0, 1], "y": "low", "origin": "given", "degree": 0}',
        b'{"x": [0, 1], "y": 1, "origin": "given", "degree": 99999999999999999999}',
    ],
    ids=lambda line: repr(line[-40:]),
)
def test_damage_in_the_middle_names_its_line(path, line):
    lines = path.read_bytes().splitlines()
    path.write_bytes(b"\n".join([*lines[:3], line, *lines[4:]]))
    assert_refused(path, "damaged at line 4")


def test_a_second_writer_is_refused_even_after_a_read(path):
    def intrude(result):
        fastrank.load(path)
        with pytest.raises(OSError, match="another run is writing"):
            RandomSearch().run(sphere, 20, journal=path)

    assert_same(RandomSearch().run(sphere, 8, journal=path, callback=intrude), fastrank.load(path))


def test_a_path_that_cannot_be_a_journal_fails_before_any_evaluation(tmp_path):
    spy = Spy()
    with pytest.raises(FileNotFoundError):
        RandomSearch().run(spy, 3, journal=tmp_path / "missing" / "run.jsonl")
    with pytest.raises(ValueError, match="regular file"):
        RandomSearch().run(spy, 3, journal=tmp_path)
    assert not spy.xs


@posix_only
def test_a_file_replaced_during_the_run_is_noticed(path):
    def save_as_an_editor_does(result):
        os.replace(shutil.copy(path, path.with_suffix(".new")), path)

    with pytest.raises(OSError, match="replaced") as caught:
        RandomSearch().run(sphere, 9, journal=path, callback=save_as_an_editor_does)
    assert caught.value.partial_result.nfev == 8


@pytest.mark.parametrize("when", [0, 2])
@pytest.mark.parametrize("other", ["shorter", "longer", "ours and more", "one digit"])
def test_a_file_copied_over_ours_is_left_alone(path, other, when):
    source = path.with_name("other.jsonl")
    RandomSearch(seed=1).run(sphere, 2 if other == "shorter" else 20, journal=source)

    def fun(x):
        if len(spy.xs) == when + 1:
            ours = path.read_bytes()
            if other == "ours and more":
                source.write_bytes(ours + source.read_bytes().splitlines(keepends=True)[-1])
            elif other == "one digit":
                source.write_bytes(ours.replace(b'"degree": 1', b'"degree": 7', 1))
                os.utime(source, (0, 0))
            shutil.copy2(source, path)
        return 1

    with pytest.raises(OSError, match="replaced") as caught:
        RandomSearch().run(spy := Spy(fun), 12, journal=path)
    assert caught.value.partial_result.nfev == 7 + when
    assert path.read_bytes() == source.read_bytes()


def test_a_file_that_is_only_touched_is_written_on(path):
    result = RandomSearch().run(sphere, 9, journal=path, callback=lambda _: os.utime(path, (0, 0)))
    assert_same(result, fastrank.load(path))


@pytest.mark.parametrize("kind", [str, Path])
def test_a_run_and_load_read_a_path_alike(tmp_path, monkeypatch, kind):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    result = RandomSearch().run(sphere, 2, journal=kind("~/run.jsonl"))
    assert_same(result, fastrank.load(kind("~/run.jsonl")))
    assert os.listdir(tmp_path) == ["run.jsonl"]


def test_a_batch_takes_one_sync(path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append(path.read_bytes().count(b"\n") - 1))
    result = RandomSearch().run(lambda x: x[:, 0], 26, journal=path, vectorized=True, batch_size=8)
    assert synced == [6, 14, 22, 26]
    assert_same(result, fastrank.load(path))


def test_options_whose_repr_holds_a_set_resume_in_another_process(tmp_path):
    code = """
        import sys, types, fastrank
        from tests.run.support import RandomSearch
        option = types.SimpleNamespace(features=set("abcdefgh"))
        optimizer = RandomSearch({"c": fastrank.Choice([option, None]), "x": (0, 1)})
        optimizer.run(lambda x: print(end=".") or 1, int(sys.argv[2]), journal=sys.argv[1])
    """
    path = tmp_path / "run.jsonl"
    dots = [run_python(code, path, n, env={"PYTHONHASHSEED": n}) for n in "35"]
    assert dots == ["...", ".."]


def test_a_full_disk_leaves_the_file_whole_and_the_evaluation_at_hand(path, monkeypatch):
    before, write, optimizer = path.read_bytes(), os.write, RandomSearch()

    def write_until_full(descriptor, data):
        if os.fstat(descriptor).st_size > len(before):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(descriptor, data[:20])

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", write_until_full)
        with pytest.raises(OSError, match=r"cannot write the journal .*No space") as caught:
            optimizer.run(sphere, 9, journal=path)
    assert path.read_bytes() == before
    assert caught.value.partial_result.nfev == 7
    assert_same(optimizer.run(sphere, 9, journal=path), fastrank.load(path))


@posix_only
def test_a_real_short_write(path):
    out = run_python(
        """
        import os, resource, sys
        from tests.run.support import RandomSearch, sphere
        limit = os.path.getsize(sys.argv[1]) + 160
        sys.dont_write_bytecode = True
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        try:
            RandomSearch().run(sphere, 20, journal=sys.argv[1])
        except OSError as error:
            print(error.partial_result.nfev)
        """,
        path,
    )
    assert (int(out), fastrank.load(path).nfev) == (8, 7)
    assert path.read_bytes().endswith(b"}\n")


@posix_only
def test_kill_9_loses_no_reported_evaluation_and_leaves_no_lock(path):
    code = """
        import os, sys
        from tests.run.support import RandomSearch, sphere
        def report(result):
            if result.nfev % 5 == 0 and os.fork() == 0:  # A helper that outlives the run.
                os.close(1)
                sys.stdin.read()
                os._exit(0)
            print(result.nfev, flush=True)
        RandomSearch().run(sphere, 10**6, journal=sys.argv[1], callback=report)
    """
    for more in 7, 12:
        earlier = fastrank.load(path)
        with start_python(code, path, stdin=-1) as child:
            try:
                wait_until(lambda goal=earlier.nfev + more: fastrank.load(path).nfev >= goal)
                with pytest.raises(OSError, match="another run"):
                    RandomSearch().run(sphere, 1, journal=path)
            finally:
                child.kill()
            reported = int(child.stdout.read().split()[-1])
            child.wait()
            result = RandomSearch().run(sphere, 1, journal=path)
        assert result.nfev >= reported
        assert np.array_equal(result.xs[: earlier.nfev], earlier.xs)
        assert len(np.unique(result.xs, axis=0)) == result.nfev
