"""Design the lightest steel compression spring for a valve.

The spring must give a stated force at a stated travel, without yielding, closing solid or
resonating. It is wound from stock wire, and must fit its bore. The bore and the proportions that a
coiling machine can wind are known beforehand, so no design outside them is tried. The rest comes
from the analysis, as the constraints of an `Outcome`.

    python examples/design_spring.py [--budget 300] [--journal spring.jsonl]
"""

import argparse
import math

from scipy.optimize import NonlinearConstraint

import fastrank

FORCE = 400.0  # N, at full travel.
TRAVEL = 25.0  # mm, at least.
BORE = 40.0  # mm
LOWEST_FREQUENCY = 200.0  # Hz
SHEAR_MODULUS = 79_300.0  # MPa
ALLOWED_STRESS = 750.0  # MPa
DENSITY = 7.85e-6  # kg/mm³
LONGEST = 75.0  # mm, unloaded.

SPACE = {
    "wire": fastrank.Real(2.0, 6.0, step=0.1),  # Diameter in mm.
    "coil": fastrank.Real(10.0, 40.0),  # Mean diameter in mm.
    "turns": fastrank.Real(3.0, 20.0, step=0.25),  # Active ones; each end adds a dead one.
}
KNOWN = [
    NonlinearConstraint(lambda x: x["wire"] + x["coil"], 0, BORE),
    NonlinearConstraint(lambda x: x["coil"] / x["wire"], 4, 12),
]


def analyse(design: dict[str, float]) -> fastrank.Outcome:
    """Return the mass in grams, and by what share the design misses each requirement."""
    wire, coil, turns = design["wire"], design["coil"], design["turns"]
    index = coil / wire
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    stress = wahl * 8 * FORCE * coil / (math.pi * wire**3)
    stiffness = SHEAR_MODULUS * wire**4 / (8 * coil**3 * turns)
    travel = FORCE / stiffness
    length = (turns + 2) * wire + 1.15 * travel  # With a margin before the coils touch.
    turn_mass = DENSITY * math.pi**2 * wire**2 * coil / 4
    frequency = (1000 * stiffness / (turns * turn_mass)) ** 0.5 / 2
    return fastrank.Outcome(
        1000 * (turns + 2) * turn_mass,
        constraints=[
            stress / ALLOWED_STRESS - 1,
            1 - travel / TRAVEL,
            length / LONGEST - 1,
            1 - frequency / LOWEST_FREQUENCY,
        ],
        info={
            "stress_MPa": stress,
            "travel_mm": travel,
            "length_mm": length,
            "surge_Hz": frequency,
        },
    )


def main(arguments: list[str] | None = None) -> fastrank.Result:
    """Run the search and print the design."""
    parser = argparse.ArgumentParser(description="Design the lightest spring for a valve.")
    parser.add_argument("--budget", type=int, default=300, help="the number of analyses")
    parser.add_argument("--journal", help="a file that records the run, and resumes it")
    options = parser.parse_args(arguments)
    result = fastrank.minimize(
        analyse, SPACE, options.budget, constraints=KNOWN, journal=options.journal
    )
    if not result.success:
        raise SystemExit(result.message)
    print(f"{result.feasible.sum()} of {result.nfev} designs are feasible; the lightest:")
    for name, value in {"mass_g": result.fun, **result.x, **result.info}.items():
        print(f"  {name:<11}{value:8.2f}")
    return result


if __name__ == "__main__":
    main()
