"""What `compare` was given: clips, stored measurements or logs of libvmaf."""

import os
import re
from pathlib import Path
from typing import Literal

import click

Kind = Literal["clip", "measurement", "log"]

_HEAD_BYTES = 4096
_LOG = re.compile(r"""[\s"]*frame(num)?"?\s*[,;\t]|\s*(<\?xml[^>]*>\s*)?<VMAF\b|\s*\{.*"frameNum\"""", re.I | re.S)
_OBJECT = re.compile(r'\s*\{\s*"\w+"\s*:')
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
"""A log that has been through a spreadsheet may start with anything."""
_NOT_TEXT = b"\0\xef\xbb\xbf\xfe\xff"
"""What UTF-16 and a byte order mark add to ASCII."""
_WORDS = {"clip": "a clip", "measurement": "a stored measurement", "log": "a log of libvmaf"}


def _kind_of(name: str) -> Kind | None:
    """None for a pipe, which cannot be looked into, and for an empty or unreadable file, whose reader says so."""
    path = Path(name)
    try:
        if name == "-" or not path.is_file() or not path.stat().st_size:
            return None
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES).translate(None, _NOT_TEXT).decode("latin-1")
    except OSError:
        return None
    if _LOG.match(head) or path.suffix.lower() in _TABLE_SUFFIXES:
        return "log"
    return "measurement" if _is_named_json(name) or _OBJECT.match(head) else "clip"


def _is_named_json(name: str) -> bool:
    return name.lower().endswith(".json")


def baseline_is_stored(baseline: str, candidate: str) -> bool:
    """Beside a reference, where the candidate must be a clip."""
    kinds = _kind_of(baseline), _kind_of(candidate)
    for name, kind, allowed in zip((baseline, candidate), kinds, (("clip", "measurement"), ("clip",)), strict=True):
        if kind and kind not in allowed:
            raise click.UsageError(f"{name} is {_WORDS[kind]}. To compare it with another, leave out --ref.")
    return kinds[0] == "measurement" or _is_named_json(baseline)


def are_logs(baseline: str, candidate: str) -> bool:
    """Without a reference. If not, they are stored measurements."""
    kinds = _kind_of(baseline), _kind_of(candidate)
    if "clip" in kinds or not any(os.path.exists(name) for name in (baseline, candidate)):  # noqa: PTH110
        raise click.UsageError("Missing option '--ref'. Only two stored measurements or two logs of libvmaf need none.")
    if kinds[0] and kinds[1] and kinds[0] != kinds[1]:
        raise click.UsageError(
            f"{baseline} is {_WORDS[kinds[0]]} and {candidate} is {_WORDS[kinds[1]]}. Give two of one kind."
        )
    return "log" in kinds
