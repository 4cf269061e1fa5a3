"""Finished runs on disk, one line of JSON each, so that an interrupted benchmark resumes."""

import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from benchmarks.quality.task import Run

DEFAULT_OUT = Path("benchmark-results")


class Store:
    """The runs of one method in one experiment."""

    def __init__(self, out: Path, experiment: str, method: str) -> None:
        self._path = out / "runs" / experiment / f"{method}.jsonl"
        self.runs: dict[str, Run] = {}
        text = self._path.read_text() if self._path.exists() else ""
        self._torn = bool(text) and not text.endswith("\n")
        for line in text.splitlines():
            with suppress(json.JSONDecodeError):  # Cut short by a kill: that run is done again.
                fields = json.loads(line)
                key = fields.pop("key")
                self.runs[key] = Run(**fields)

    def add(self, key: str, run: Run) -> None:
        """Keep a finished run."""
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("a") as file:
            file.write("\n" * self._torn + json.dumps({"key": key, **asdict(run)}) + "\n")
        self._torn = False
        self.runs[key] = run

    def clear(self) -> None:
        """Drop every run."""
        self._path.unlink(missing_ok=True)
        self.runs.clear()
