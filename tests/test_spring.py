import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "design_spring.py"))
analyse = EXAMPLE["analyse"]


def lightest_on_a_grid():
    """The least mass over every wire and number of turns, with coils 0.05 mm apart."""
    wire, turns = np.meshgrid(np.arange(20, 61) / 10, np.arange(12, 81) / 4)
    least = np.inf
    for coil in np.linspace(10, 40, 601):
        outcome = analyse({"wire": wire, "coil": coil, "turns": turns})
        met = (np.max(outcome.constraints, axis=0) <= 0) & (wire + coil <= 40)
        met &= (coil >= 4 * wire) & (coil <= 12 * wire)
        least = outcome.value[met].min(initial=least)
    return least


def test_the_analysis_of_one_spring():
    outcome = analyse({"wire": 4.0, "coil": 32.0, "turns": 5.0})
    assert outcome.value == pytest.approx(69.42, rel=1e-3)
    expected = {"stress_MPa": 603.0, "travel_mm": 25.83, "length_mm": 57.70, "surge_Hz": 279.4}
    assert outcome.info == pytest.approx(expected, rel=1e-3)


def test_the_design_is_feasible_and_nearly_the_lightest(capsys):
    result = EXAMPLE["main"]([])
    assert max(analyse(result.x).constraints) <= 0
    assert all(x["wire"] + x["coil"] <= 40 + 1e-9 for x in result.xs)
    assert result.fun == pytest.approx(lightest_on_a_grid(), rel=0.05)
    assert f"{result.fun:.2f}" in capsys.readouterr().out
