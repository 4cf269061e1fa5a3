"""Put the tables that the benchmarks print into the manual.

    python -m benchmarks.speed | python -m benchmarks.page

A printed table replaces the one under the comment ``<!-- its title -->``. Others stay as they are.
"""

import re
import sys
from pathlib import Path

PAGES = [Path(__file__).parents[1] / "docs" / name for name in ("benchmarks.md", "paper.md")]
TABLE = r"((?:\|.*\n)+)"


def filled(page, output):
    """Return a page's text with the tables of a command's output."""
    printed = dict(re.findall(rf"^### (.*)\n\n{TABLE}", output, re.MULTILINE))

    def place(match):
        if match[1] not in printed:
            return match[0]
        table = re.sub(r"-{4,}", "---", re.sub(r" {2,}", " ", printed[match[1]]))
        return f"<!-- {match[1]} -->\n{table}"

    return re.sub(rf"<!-- (.*) -->\n{TABLE}", place, page)


def main():
    output = sys.stdin.read()
    print(output)
    for path in PAGES:
        path.write_text(filled(path.read_text(encoding="utf-8"), output), encoding="utf-8")


if __name__ == "__main__":
    main()
