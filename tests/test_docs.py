"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

from tests.run.support import run_python

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|<img[^>]* src=\"([^\"]+)\"")


def script(page):
    """The page with all but its Python blocks blanked, so that line numbers are the page's."""
    text, code = page.read_text(encoding="utf-8"), ""
    for block in FENCE.finditer(text):
        if block[1] == "python":
            code += "\n" * (text.count("\n", 0, block.start(2)) - code.count("\n")) + block[2]
    return code


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each relative link and image."""
    for match in LINK.finditer(re.sub(r"`[^`]*`", "", prose(page))):
        path, _, anchor = (match[1] or match[2]).partition("#")
        if ":" not in path:
            yield (page.parent / path).resolve() if path else page, anchor


each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize("page", list(filter(script, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    # Workers and pickles need a real main module, so each page is a script of its own.
    path = tmp_path / f"{page.stem}_examples.py"
    path.write_text(script(page), encoding="utf-8")
    code = """
import contextlib, io, runpy, sys

with contextlib.redirect_stderr(io.StringIO()):  # Progress bars and logs.
    runpy.run_path(sys.argv[1], run_name="__main__")
print("finished")
"""
    assert run_python(code, path, cwd=tmp_path, env={"MPLBACKEND": "Agg"}).endswith("finished\n")


@each_page
def test_no_example_escapes_the_test(page):
    text = page.read_text(encoding="utf-8")
    found = [block for block in FENCE.finditer(text) if block[1] == "python"]
    assert len(found) == len(re.findall(r"``` *py", text, re.IGNORECASE))


@each_page
def test_links_and_images_exist(page):
    broken = [
        f"{path}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken


def test_the_readme_links_to_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {path for path, _ in links(PAGES[0])}
