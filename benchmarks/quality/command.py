"""The options and the flow that the commands share."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.quality.peers import BASELINE, METHODS, OURS
from benchmarks.quality.runner import Results, Runner, Series
from benchmarks.quality.store import DEFAULT_OUT

# With two threads, PyTorch (behind the Gaussian process) would take the other worker's core.
os.environ.setdefault("OMP_NUM_THREADS", "1")


def make_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser with the shared options."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--methods", nargs="+", choices=METHODS, metavar="METHOD", help=", ".join(METHODS))
    add("--runs", type=_positive, help="runs per problem, in place of each method's default")
    add(
        "--jobs", type=_positive, default=os.cpu_count() or 1, help="processes (default: all cores)"
    )
    add("--out", type=Path, default=DEFAULT_OUT, help="where runs and plots are kept")
    add("--quick", action="store_true", help="a few short runs, to check that all works")
    either = parser.add_mutually_exclusive_group().add_argument
    either(
        "--redo",
        action="append",
        default=[],
        choices=METHODS,
        metavar="METHOD",
        help="first drop this method's stored runs of the chosen experiments",
    )
    either(
        "--redo-ours",
        action="store_const",
        dest="redo",
        const=[method for method in OURS if method != BASELINE],
        help="the same for all of fastrank's methods but the baseline",
    )
    either("--stored", action="store_true", help="run nothing; report every stored run")
    return parser


def execute(
    plan: Sequence[Series], args: argparse.Namespace, report: Callable[[Results, Path], None]
) -> None:
    """Run the chosen part of a plan, and report on it. Exit with an error if any run crashed."""
    plan = _chosen(plan, args)
    if not args.stored:
        plan = _installed(plan, skip=args.quick)
    if not plan:
        sys.exit("none of these methods takes part in the chosen experiments")
    out = args.out / "quick" if args.quick else args.out
    out.mkdir(parents=True, exist_ok=True)
    runner = Runner(plan, out)
    # A check that all works must not be answered from the store.
    for method in METHODS if args.quick and not args.stored else args.redo:
        runner.forget(method)
    try:
        crashes = 0 if args.stored else runner.run(args.jobs)
    except KeyboardInterrupt:
        sys.exit("interrupted; the same command resumes")
    results = runner.results()
    if results:
        report(results, out)
    if crashes:
        sys.exit(f"{crashes} runs crashed")
    if not results:
        sys.exit(f"no such runs are stored under {out}")


def _chosen(plan: Sequence[Series], args: argparse.Namespace) -> list[Series]:
    """Apply the options. A series planned with no runs needs both --methods and --runs."""
    if args.methods:
        plan = [series for series in plan if series.method in args.methods]
    if args.stored:
        return [replace(series, runs=args.runs or sys.maxsize) for series in plan]
    if not args.methods:
        plan = [series for series in plan if series.method != BASELINE]
    wanted = [series for series in plan if series.runs or (args.methods and args.runs)]
    return [replace(series, runs=args.runs or series.runs) for series in wanted]


def _installed(plan: Sequence[Series], skip: bool) -> list[Series]:
    usable = set()
    for method in dict.fromkeys(series.method for series in plan):
        missing = " and ".join(METHODS[method].missing())
        if not missing:
            usable.add(method)
        elif skip:
            print(f"Skipping {method}: {missing} not installed.", file=sys.stderr)
        else:
            sys.exit(f"{method} needs {missing}: install that, or choose others with --methods")
    return [series for series in plan if series.method in usable]


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)
