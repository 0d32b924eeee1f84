"""A folder of clips with a manifest, and the command run on it."""

import csv
import json
import time
from dataclasses import dataclass
from pathlib import Path

from tests.support.processes import vqverdict

QUICK = ("--metrics", "psnr", "--backend", "numpy")


def wait_until(condition, what):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)


def spy(log, **more):
    return {"PYTHONPATH": str(Path(__file__).parent / "spy"), "SPY_LOG": str(log), **more}


@dataclass
class Folder:
    path: Path

    def manifest(self, header, rows):
        with (self.path / "suite.csv").open("w", newline="") as file:
            csv.writer(file).writerows([header.split(","), *rows])

    def arguments(self, out="out"):
        return ["batch", self.path / "suite.csv", "--out", self.path / out, *QUICK]

    def batch(self, *arguments, out="out", code=0, **env):
        """Runs from another directory, since paths are relative to the manifest."""
        self.log.write_text("")
        return vqverdict(*self.arguments(out), *arguments, code=code, env=spy(self.log, **env), cwd="/")

    @property
    def log(self):
        return self.path / "decoded.log"

    def decoded(self):
        return sorted(self.log.read_text().splitlines()) if self.log.exists() else []

    def lines(self, out="out"):
        """In the order of the rows, after checking that each is there exactly once."""
        lines = [json.loads(line) for line in (self.path / out / "results.jsonl").read_text().splitlines()]
        lines.sort(key=lambda line: line["row"])
        assert [line["row"] for line in lines] == list(range(len(lines)))
        return lines

    def summary(self, out="out"):
        return json.loads((self.path / out / "summary.json").read_text())
