"""The time to import fastrank, and to a first result."""

import os
import subprocess
import sys
import tempfile

from benchmarks.timing import fastest, seconds, show


def start_up(_args):
    """The first result is a run of 60 evaluations, long enough for AdaRankOpt to need Numba."""

    def python(code, cache):
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-c", code], env=environment, check=True)

    first = "import fastrank; fastrank.minimize(lambda x: x @ x, [(-1, 2)] * 2, 60, {!r})"
    with tempfile.TemporaryDirectory() as cache:
        times = {code: fastest(python, code, cache) for code in ("import numpy", "import fastrank")}
        code = "from fastrank import minimize"
        times[code] = fastest(python, code, cache)
        for method in "auto", "adarankopt":
            code = first.format(method)
            if method != "auto":
                times[f"first result, {method}, cold cache"] = seconds(python, code, cache)
            times[f"first result, {method}"] = fastest(python, code, cache, repeats=3)
    rows = [[name, time, time / times["import numpy"]] for name, time in times.items()]
    show("A fresh interpreter", ["Work", "Seconds", "Times import numpy"], rows)
