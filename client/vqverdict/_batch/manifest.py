"""The rows of a manifest, and the keys that say whether a clip was measured before."""

import dataclasses
import functools
import hashlib
import json
import os
import stat
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from vqverdict import Client, Clip, __version__
from vqverdict._calls.job import measure_fields
from vqverdict._files import display_name, file_version, table_file
from vqverdict._options import MeasureOptions
from vqverdict._packages.disk import Disk
from vqverdict._packages.resolving import joined_clip, rungs_of
from vqverdict.errors import InputError
from vqverdict.results._convert import from_message
from vqverdict.results.common import Notice
from vqverdict.v1 import suite_pb2


@dataclass(frozen=True)
class Settings:
    """How every clip is measured. `reference` and `clip` say how to read them; their files stand for nothing."""

    reference: Clip
    clip: Clip
    options: Mapping[str, Any]


@dataclass(frozen=True)
class File:
    """`name` is as the manifest has it. `stamp` changes whenever any of its files is written or replaced."""

    name: str
    path: str
    stamp: tuple[int, ...] | str

    def read_as(self, clip: Clip) -> Clip:
        return dataclasses.replace(clip, file=self.path, name=self.name)


@dataclass(frozen=True)
class Row:
    """`files` has the reference first, and `keys` has one for each of the others. A row with a `problem` has none."""

    number: int
    place: str
    names: tuple[str, ...]
    encoder: str
    files: tuple[File, ...]
    keys: tuple[str, ...]
    problem: InputError | None
    source: str
    """One name for a reference, however each row spells its path."""


@dataclass(frozen=True)
class Manifest:
    name: str
    roles: tuple[str, ...]
    rows: tuple[Row, ...]
    encoders: tuple[str, ...]
    """Of a manifest that measures: the names in its encoder column, in order of first appearance."""
    warnings: tuple[Notice, ...]

    @property
    def compares(self) -> bool:
        return "candidate" in self.roles


def _file(folder: Path, role: str, name: str) -> File:
    if not name:
        raise InputError("bad_table", f"the {role} is empty. Fill it in, or remove the row.")
    path = folder / name
    if joined := joined_clip(str(path), Disk()):
        return File(name, str(path.parent.resolve() / path.name), joined.stamp())  # its folder counts, not its target's
    try:
        status = path.stat()
    except (FileNotFoundError, ValueError):
        raise InputError("file_not_found", f"{name} does not exist. Paths are relative to the manifest.") from None
    except OSError as error:
        raise InputError("unreadable", f"cannot read {name}: {error.strerror}.") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError("unreadable", f"{name} is a directory, a pipe or a device. A batch takes only files.")
    return File(name, os.path.realpath(path), file_version(status))


def _rows_of(folder: Path, roles: Sequence[str], names: tuple[str, ...]) -> list[tuple[str, ...]]:
    """A row that measures a ladder stands for one row for each rung. Any fault shows when its file is looked up."""
    with suppress(InputError):
        if "candidate" not in roles and (rungs := rungs_of(str(folder / names[1]), Disk())):
            return [(names[0], display_name(rung.of(names[1]))) for rung in rungs]
    return [names]


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def _how_measured(settings: Settings) -> str:
    """All that can change a score, but for the clips themselves."""
    given = {name: value for name, value in settings.options.items() if value is not None and value is not False}
    given.pop("threads", None)
    models = measure_fields(cast(MeasureOptions, settings.options))["vmaf_models"]
    given["vmaf_model"] = {model["name"]: hashlib.sha256(model["content"]).hexdigest() for model in models}
    return _digest([__version__, dataclasses.astuple(settings.reference), dataclasses.astuple(settings.clip), given])


def read_manifest(client: Client, path: Path, settings: Settings) -> Manifest:
    request = suite_pb2.ReadManifestRequest(file=table_file(path))
    table: suite_pb2.ReadManifestResponse = client._run(lambda session: session.ask(request))
    how = _how_measured(settings)
    references: dict[str, File] = {}
    rows = []
    listed = [(row, names) for row in table.rows for names in _rows_of(path.parent, table.roles, tuple(row.paths))]
    file_of = functools.cache(functools.partial(_file, path.parent))  # a sequence is long, and may be in every row
    for number, (row, names) in enumerate(listed):
        source = names[0]
        try:
            reference = file_of(table.roles[0], source)
            reference = references.setdefault(reference.path, reference)
            source = reference.name
            clips = list(map(file_of, table.roles[1:], names[1:]))
        except InputError as problem:
            rows.append(Row(number, row.place, names, row.encoder, (), (), problem, source))
            continue
        keys = tuple(_digest([how, reference.name, reference.stamp, clip.name, clip.stamp]) for clip in clips)
        rows.append(Row(number, row.place, names, row.encoder, (reference, *clips), keys, None, source))
    encoders = tuple(dict.fromkeys(row.encoder for row in rows if row.encoder))
    warnings = tuple(from_message(Notice, warning) for warning in table.warnings)
    return Manifest(str(path), tuple(table.roles), tuple(rows), encoders, warnings)
