"""What an operation may know of the installation that it runs in."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import platformdirs

from vqverdict_server.limits import Limits


def default_data_dir() -> Path:
    return Path(os.environ.get("VQVERDICT_DATA_DIR") or platformdirs.user_data_dir("vqverdict"))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Context:
    """Picklable, so that a worker process gets the same one as the front end."""

    data_dir: Path = field(default_factory=default_data_dir)
    limits: Limits = field(default_factory=Limits)
    threads: int = field(default_factory=usable_cores)
    backend: str = "auto"
    """The backend of a job that asks for none."""
    device: int = 0
    """A worker's slot, which spreads the workers over the GPUs."""
