"""Naming an option in an error as its caller spells it: `max_shift` to a program, `--max-shift` to the command.

A message is written once, with both spellings between marks, and whoever shows it picks one. The marks are Unicode
noncharacters, which are set aside for such use, so a file that is named like a flag stays as it is.
"""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vqverdict.errors import VqverdictError

MARKS_HEADER = "vqverdict-option-marks"
"""A caller that sends this metadata gets errors with their marks."""

AS_TAGGED = "auto"
"""To the command's options that override a tag, the value that leaves one clip's as it is."""

_OPEN, _BETWEEN, _CLOSE = "\ufdd0", "\ufdd1", "\ufdd2"
_MARKED = re.compile(f"{_OPEN}([^{_OPEN}-{_CLOSE}]*){_BETWEEN}([^{_OPEN}-{_CLOSE}]*){_CLOSE}")


def spelled(keyword: str, flag: str) -> str:
    """Any words that differ between a program and the command."""
    return f"{_OPEN}{keyword}{_BETWEEN}{flag}{_CLOSE}"


def option(name: str, value: str | int | None = None) -> str:
    """The option with the SDK's keyword `name`, alone or with a value."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return spelled(name, flag)
    return spelled(f"{name}={value!r}", f"{flag} {value}")


def with_keywords(message: str) -> str:
    return _MARKED.sub(r"\1", message)


def with_flags(message: str) -> str:
    return _MARKED.sub(r"\2", message)


def command_message(error: "VqverdictError") -> str:
    """What the command shows of an error of the SDK."""
    return error._command_message
