"""What the calls on tables share."""

import os
from collections.abc import Iterable, Mapping

from vqverdict._files import FilePath, table_file
from vqverdict.errors import InputError
from vqverdict.v1 import calibration_pb2, common_pb2


def paths(one_or_more: FilePath | Iterable[FilePath]) -> list[FilePath]:
    return [one_or_more] if isinstance(one_or_more, str | os.PathLike) else list(one_or_more)


def table_files(tables: FilePath | Iterable[FilePath]) -> list[common_pb2.TableFile]:
    return [table_file(path) for path in paths(tables)]


def score_columns(columns: Mapping[str, str] | None) -> calibration_pb2.ScoreColumns:
    roles = calibration_pb2.ScoreColumns.DESCRIPTOR.fields_by_name
    for role in columns or ():
        if role not in roles:
            raise InputError("bad_option", f"the keys of columns are {', '.join(roles)}, not {role!r}.")
    return calibration_pb2.ScoreColumns(**columns or {})
