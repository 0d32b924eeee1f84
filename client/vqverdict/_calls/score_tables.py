"""What the calls on tables of MOS and scores share."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from vqverdict._calls.files import FilePath, table_file
from vqverdict.errors import InputError
from vqverdict.v1 import calibration_pb2, common_pb2


def table_files(tables: FilePath | Iterable[FilePath]) -> list[common_pb2.TableFile]:
    return [table_file(path) for path in ([tables] if isinstance(tables, str | os.PathLike) else tables)]


def names(one_or_more: str | Iterable[str]) -> list[str]:
    """A lone name is not a sequence of letters."""
    return [one_or_more] if isinstance(one_or_more, str) else list(one_or_more)


def score_columns(columns: Mapping[str, str] | None) -> calibration_pb2.ScoreColumns:
    roles = calibration_pb2.ScoreColumns.DESCRIPTOR.fields_by_name
    for role in columns or ():
        if role not in roles:
            raise InputError("bad_option", f"the keys of columns are {', '.join(roles)}, not {role!r}.")
    return calibration_pb2.ScoreColumns(**columns or {})


@contextmanager
def checked_arguments() -> Iterator[None]:
    """Around the making of a request: a value that its field cannot hold is the caller's error."""
    try:
        yield
    except ValueError as error:
        raise InputError("bad_option", f"an option is out of range, or is not valid text: {error}.") from None
