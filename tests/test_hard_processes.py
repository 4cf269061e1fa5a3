"""The hard inputs that concern a whole process: signals, forks, imports and the disk."""

import ast
import os
import shutil
from pathlib import Path

import pytest

import fastrank
from tests.run.support import CLASSES, run_python

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork or signals")

# Each method's points on a problem that takes the paper's methods through all their tiers.
POINTS = """
import fastrank

def points(method, **options):
    def fun(x):
        return (x[0] - 0.3) ** 2 + 2 * x[1] ** 2

    return fastrank.minimize(fun, [(-1, 1)] * 2, 25, method, **options).xs.tolist()

METHODS = ("auto", "adarankopt", "rankopt")
"""


@posix_only
def test_ctrl_c_in_compiled_loops():
    # The clock is the process's own, so a busy machine cannot fail this.
    code = """
import signal, time
import numpy as np

signal.signal(signal.SIGVTALRM, signal.default_int_handler)

def interrupt(work):
    began = time.process_time()
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.3)
    try:
        work()
    except KeyboardInterrupt as error:
        assert time.process_time() - began < 0.3 + 1, time.process_time() - began
        return error
    raise AssertionError("the work ended before the signal")

for method in METHODS:
    points(method)  # Loads and compiles.
rng, box = np.random.default_rng(0), [(-1, 1)] * 8
xs = rng.uniform(-1, 1, (600, 8))
for optimizer in (
    fastrank.AutoRankOpt(box),
    fastrank.AdaRankOpt(box, p=0.01, sampler="rejection"),
    fastrank.RankOpt(box, degree=3),
):
    optimizer.tell(xs, (xs**2).sum(axis=1))
    assert interrupt(lambda: optimizer.run(lambda x: x @ x, 10**5)).partial_result.nfev >= 600
many = rng.uniform(-0.6, 0.6, (10**6, 8))
interrupt(lambda: [optimizer.accepts(many) for _ in range(100)])  # One may be too quick.
assert optimizer.accepts(np.zeros((1, 8))).all()
"""
    run_python(POINTS + code)


@posix_only
def test_a_forked_child_after_the_parent_has_optimised():
    code = """
import os, signal, warnings

warnings.simplefilter("ignore", DeprecationWarning)  # Python's own, about threads and fork.

def work():
    return [points("auto"), points("rankopt", solver="highs"), points("adarankopt", threads=2)]

before = work()
if os.fork() == 0:
    signal.alarm(120)
    os._exit(int(work() != before))
print(os.wait()[1], work() == before)
"""
    assert run_python(POINTS + code) == "0 True\n"


@pytest.mark.parametrize("user_first", [True, False])
def test_the_users_own_highs_on_two_threads(user_first):
    code = """
import sys, highspy

def solve():
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", 2)
    x, y = model.addVariable(0, 4), model.addVariable(0, 4)
    model.addConstr(x + 2 * y <= 6)
    model.addConstr(3 * x + y <= 8)
    model.maximize(x + y)
    assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal, model.getModelStatus()
    assert abs(model.getObjectiveValue() - 4) < 1e-9

if sys.argv[1] == "True":
    solve()
before = points("adarankopt", solver="highs")
solve()
assert points("adarankopt", solver="highs") == before
solve()
"""
    assert run_python(POINTS + code, user_first) == ""


def test_import_loads_nothing_heavy():
    code = "import sys, fastrank.plot; from fastrank import *; print(list(sys.modules))"
    loaded = ast.literal_eval(run_python(code))
    heavy = {"highspy", "numba", "scipy", "matplotlib", "pandas", "loky", "tqdm", "sklearn"}
    assert "fastrank._rankopt.rankopt" in loaded
    assert not heavy.intersection(loaded)


@pytest.mark.parametrize("module", ["highspy", "numba"])
def test_a_failed_load_is_explained(module):
    code = """
import sys

class Clash:
    def find_spec(self, name, *_):
        if name == sys.argv[1]:
            raise ImportError("undefined symbol")

sys.meta_path.insert(0, Clash())
points("auto")
try:
    points("adarankopt", solver="highs" if sys.argv[1] == "highspy" else "auto")
except ImportError as error:
    print(error)
"""
    message = run_python(POINTS + code, module)
    assert f"{module}, which failed to load (undefined symbol)" in message
    assert "method='auto'" in message


def test_an_install_with_nowhere_to_write(tmp_path):
    # A file in the place of each folder stops even root, which permissions do not.
    package, blocked = tmp_path / "fastrank", tmp_path / "blocked"
    skipped = shutil.ignore_patterns("__pycache__", "*.c")
    shutil.copytree(Path(fastrank.__file__).parent, package, ignore=skipped)
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    blocked.touch()
    code = """
import sys
print([fastrank.__file__, [points(method) for method in METHODS], "numba" in sys.modules])
"""
    env = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "below"))
    file, found, used_numba = ast.literal_eval(run_python(POINTS + code, env=env, cwd=tmp_path))
    here = {}
    exec(POINTS, here)
    assert Path(file).parent.samefile(package)
    assert used_numba
    assert found == [here["points"](method) for method in CLASSES]


def test_the_default_build_asks_for_no_particular_processor():
    tree = ast.parse((Path(__file__).parents[1] / "setup.py").read_text())
    strings = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    flags = [text for text in strings if isinstance(text, str) and text.startswith(("-", "/"))]
    assert "-O3" in flags
    assert not [flag for flag in flags if flag.startswith(("-march", "-mavx", "-mfma", "/arch"))]
