"""How the statistics refuse data, and how they warn about it."""

from dataclasses import dataclass


class DataError(ValueError):
    """The data cannot answer the question. The message names the cause and the remedy."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class Notice:
    """Something that a reader of a result should know."""

    code: str
    message: str
