"""What the timed benchmarks share."""

import time

from tabulate import tabulate


def seconds(function, *arguments):
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def fastest(function, *arguments, repeats=5):
    return min(seconds(function, *arguments) for _ in range(repeats))


def show(title, headers, rows):
    """Print a Markdown table with three significant digits."""
    cells = [[f"{float(f'{x:.3g}'):g}" if isinstance(x, float) else x for x in row] for row in rows]
    print(
        f"\n### {title}\n\n{tabulate(cells, headers, 'github', disable_numparse=True)}", flush=True
    )
