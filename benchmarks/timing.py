"""Timing whole processes, in turn."""

import json
import statistics
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]

# A child's peak memory starts at its parent's size, so each command gets a small parent of its own.
_PARENT = """
import json, os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print("\\n" + json.dumps([time.perf_counter() - start, usage.ru_maxrss, status]))
"""
_SECONDS_A_ROUND = 20
"""A contender that has used this up for all the rounds is not repeated: against that, the noise is small."""


@dataclass(frozen=True)
class Timing:
    """The median wall time, the highest peak memory, and what each command of the last run printed."""

    seconds: float
    megabytes: float
    runs: int
    outputs: tuple[str, ...]


def peak_megabytes(ru_maxrss: int) -> float:
    """In millions of bytes. macOS counts a peak in bytes, and Linux in units of 1024."""
    return ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def run_once(commands: Sequence[Command], folder: Path) -> Timing:
    seconds, megabytes, outputs = 0.0, 0.0, []
    for command in commands:
        parent = [sys.executable, "-S", "-c", _PARENT, *map(str, command)]
        done = subprocess.run(parent, cwd=folder, capture_output=True, text=True, check=True)
        output, _, figures = done.stdout.rstrip().rpartition("\n")
        wall, peak, status = json.loads(figures)
        if status:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
        seconds, megabytes = seconds + wall, max(megabytes, peak_megabytes(peak))
        outputs.append(output or done.stderr)
    return Timing(seconds, megabytes, 1, tuple(outputs))


def race(contenders: Mapping[str, Sequence[Command]], rounds: int, folder: Path) -> dict[str, Timing]:
    """Run the contenders in turn, so that a slow spell of the machine hits them alike."""
    runs: dict[str, list[Timing]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, commands in contenders.items():
            if sum(run.seconds for run in runs[name]) < _SECONDS_A_ROUND * rounds:
                runs[name].append(run_once(commands, folder))
    return {
        name: Timing(
            statistics.median(run.seconds for run in each),
            max(run.megabytes for run in each),
            len(each),
            each[-1].outputs,
        )
        for name, each in runs.items()
    }
