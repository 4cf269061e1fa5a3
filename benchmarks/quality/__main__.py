"""Run families of problems with their peers, and print each figure with its standard error.

Finished runs are kept under --out, so a second call does only what is missing. After a change to
fastrank, --redo-ours drops its runs and keeps those of the peers. A method that a family leaves out
runs there only when both --methods and --runs ask for it.

The method `baseline` is the default of an earlier fastrank, stored under a name of its own. It runs
only when it is named: PYTHONPATH=EARLIER/src python -m benchmarks.quality --methods baseline
"""

import argparse
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from benchmarks.quality import bbob, paper, summary
from benchmarks.quality.command import execute, make_parser
from benchmarks.quality.families import make_families
from benchmarks.quality.family import SPLITS, Family
from benchmarks.quality.runner import Results


def _report(
    families: Mapping[str, Family], args: argparse.Namespace, results: Results, out: Path
) -> None:
    summary.print_figures(families, results)
    if args.by_problem:
        summary.print_problems(families, results)
    if args.split == "report":
        bbob.print_page(results, out)
        paper.print_page(summary.of_family("paper", results), out, published=not args.quick)


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command."""
    parser = make_parser(__doc__)
    names = list(make_families())
    add = parser.add_argument
    add("names", nargs="*", metavar="FAMILY", help=f"default: all of {', '.join(names)}")
    add("--split", choices=SPLITS, default="report")
    add("--by-problem", action="store_true", help="also print each problem's figures")
    paper.add_data_option(parser)
    args = parser.parse_args(argv)
    if unknown := set(args.names) - set(names):
        parser.error(f"unknown family {min(unknown)!r}; choose from {', '.join(names)}")
    paper.build_tables(parser, args)

    families = {}
    for name, family in make_families(args.data, args.out).items():
        if args.names and name not in args.names:
            continue
        missing = " and ".join(module for module in family.needs if find_spec(module) is None)
        if not missing:
            families[name] = family
        elif args.quick:
            print(f"Skipping {name}: {missing} not installed.", file=sys.stderr)
        else:
            parser.error(f"{name} needs {missing}: install that, or name other families")
    plan = [
        series
        for name, family in families.items()
        for series in summary.plan(name, family, args.split, args.quick)
    ]
    execute(plan, args, partial(_report, families, args))


if __name__ == "__main__":
    main()
