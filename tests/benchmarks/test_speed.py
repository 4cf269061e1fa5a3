"""The machinery of the timed benchmarks. No time is judged."""

import math
import re
import sys

import numpy as np
import pytest

from benchmarks import page
from benchmarks.speed import __main__ as command
from benchmarks.speed import measure, race
from benchmarks.speed.measure import Counted, Timing, Tree, timed
from benchmarks.timing import show

MODULES = {"cmaes": "cmaes", "pycma": "cma", "fcmaes": "fcmaes", "Rustuna": "rustuna"}


@pytest.mark.parametrize("name", ["Rastrigin", "ellipsoid"])
def test_rows_count_as_their_points_do(name):
    rows, single = Counted(name, 3, 0), Counted(name, 3, 0)
    points = np.random.default_rng(0).uniform(-5, 5, (7, 3))
    assert rows(points) == pytest.approx([single(x) for x in points])
    assert (rows.count, rows.best) == pytest.approx((7, single.best))


@pytest.mark.parametrize("racer", ["auto", "vectorized", *MODULES])
def test_a_racer_uses_its_budget(racer):
    pytest.importorskip(MODULES.get(racer, "fastrank"))
    assert 100 <= timed(racer, "Rastrigin", 2, 100).evaluations <= 131  # fcmaes's population.


@pytest.mark.parametrize("racer", ["auto", *race.PEERS])
def test_a_racer_stops_at_the_target(racer):
    pytest.importorskip(MODULES.get(racer, "fastrank"))
    timing = timed(racer, "ellipsoid", 2, race.BUDGET, 1e-2)
    assert 1e-12 < timing.best <= 1e-2 and timing.evaluations < 1000


def test_a_miss_is_not_a_time(monkeypatch):
    monkeypatch.setattr(race, "BUDGET", 5)
    with pytest.raises(RuntimeError, match="auto missed"):
        race.race("ellipsoid", 2, 1, peers=())


def test_the_break_even_is_where_the_last_peer_is_passed():
    ours = race.Finish(0, 3.0, 100)
    slow, quick, quicker, thrifty = (
        race.Finish(0, *pair) for pair in [(4.0, 200), (1.0, 1100), (0.0, 400), (9.0, 50)]
    )
    assert race.break_even(ours, slow) == 0
    assert race.break_even(ours, slow, quick, quicker) == pytest.approx(0.01)
    assert ours.at(0.01) == pytest.approx(quicker.at(0.01))
    assert race.break_even(ours, quick, thrifty) == math.inf


def test_the_command_prints_ratios_for_every_place_in_the_manual(monkeypatch, capsys, tmp_path):
    steps = {"auto": 30, "vectorized": 5, "cmaes": 20, "pycma": 60, "fcmaes": 2}  # Microseconds.

    def pretend(racer, function, dim, budget, target=0, seed=0):
        seconds = 1e-6 * budget * steps.get(racer, 500) * (1 + seed * (racer == "auto"))
        return Timing(seconds, seconds, budget, 0)

    monkeypatch.setattr(measure, "timed", pretend)
    monkeypatch.setattr(Tree, "timed", lambda _, *work: (pretend(*work), 50 + work[3] / 1e4))
    monkeypatch.setattr(command.start.subprocess, "run", lambda *_, **__: None)
    command.main(["--quick", "--baseline", sys.executable, "--out", str(tmp_path)])
    (tmp_path / "images").mkdir()
    manual = (page.DOCS / "benchmarks.md").read_text("utf-8").split("\n## Time\n")[1]
    path = tmp_path / "page.md"
    path.write_text(manual, "utf-8")
    assert page.fill(tmp_path, capsys.readouterr().out) == re.findall("<!-- (.*) -->", manual)
    for row in (
        "| ellipsoid | 2 | 60 | 20 | 60 | 2 | 500 | 3.00 (1.50 to 4.50) | 30 |",
        "| Rastrigin | 10 | 30 | 20 | 60 | 2 | 1.50 | 15 |",
        "| 2500 | 50.2 | 100 |",
        "| Rastrigin | 10 | 5 | 20 | 60 | 2 | 0.25 (0.25 to 0.25) | 2.5 |",
        "| 1.00 (0.50 to 1.50) | 30 |",
    ):
        assert row in path.read_text("utf-8")


def test_a_baseline_runs_its_own_fastrank(tmp_path):
    package = tmp_path / "src" / "fastrank"
    package.mkdir(parents=True)
    code = "def minimize(fun, bounds, *_):\n    for _ in range(3): fun([0.0] * len(bounds))"
    (package / "__init__.py").write_text(code)
    assert Tree.at(tmp_path).timed("auto", "ellipsoid", 2, 10)[0].evaluations == 3
    assert Tree.at(sys.executable) == (sys.executable, "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("tpe", "unknown part 'tpe'"), ("--baseline docs", "neither"), ("--seeds 0", "at least 1")],
)
def test_bad_arguments_are_named(capsys, arguments, message):
    with pytest.raises(SystemExit):
        command.main(arguments.split())
    assert message in capsys.readouterr().err


def test_a_printed_table_replaces_only_its_own(capsys, tmp_path):
    show("Second (of two)", ["a", "b"], [["x", 1.23456]])
    first = "<!-- First -->\n| old |\n\ntext\n\n<!-- Second (of two) -->\n"
    path = tmp_path / "page.md"
    path.write_text(f"{first}| old |\n|---|\n\nend\n")
    assert page.fill(tmp_path, capsys.readouterr().out) == ["Second (of two)"]
    assert path.read_text() == f"{first}| a | b |\n|---|---|\n| x | 1.23 |\n\nend\n"


def test_a_plot_is_copied_into_the_manual_and_linked_once(capsys, tmp_path):
    drawn, path = tmp_path / "out" / "race.png", tmp_path / "page.md"
    race.plot({"d = 2": {"auto": race.Finish(0, 3.0, 100), "peer": race.Finish(0, 1, 900)}}, drawn)
    (tmp_path / "images").mkdir()
    path.write_text("<!-- race.png -->\n\nend\n")
    output = capsys.readouterr().out
    for _ in range(2):
        page.fill(tmp_path, output)
    assert re.fullmatch(r".*\n!\[.*\]\(images/race.png\)\n\nend\n", path.read_text("utf-8"))
    assert (tmp_path / "images" / "race.png").read_bytes() == drawn.read_bytes()
