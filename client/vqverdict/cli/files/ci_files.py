"""The JUnit and Markdown files of a command that gates."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import click

from vqverdict._spelling import command_message
from vqverdict.cli.files.junit import junit_xml
from vqverdict.cli.files.result_files import Writers, write_all, write_text
from vqverdict.cli.text import markdown
from vqverdict.cli.text.gate import Check
from vqverdict.errors import VqverdictError


def _check_of(error: BaseException) -> Check:
    if isinstance(error, VqverdictError):
        return Check("verdict", False, command_message(error), error.reason)
    if isinstance(error, click.ClickException):
        return Check("verdict", False, error.format_message(), "bad_option")
    return Check("verdict", False, f"the command ended without a result ({type(error).__name__}).", "stopped")


@dataclass(frozen=True)
class CiFiles:
    suite: str
    junit: Path | None
    markdown: Path | None

    def writers(self, checks: Callable[[], Sequence[Check]], summary: Callable[[], str]) -> Writers:
        return [
            (self.junit, lambda path: write_text(path, junit_xml(self.suite, checks()))),
            (self.markdown, lambda path: write_text(path, summary())),
        ]

    def named_as_reports(self) -> "CiFiles":
        """Those that may be written before it is known which files are inputs."""
        junit, summary = self.junit, self.markdown
        return CiFiles(
            self.suite,
            junit if junit and junit.suffix == ".xml" else None,
            summary if summary and summary.suffix == ".md" else None,
        )

    @contextmanager
    def recording_errors(self) -> Iterator[None]:
        """Write an error into both files, so that those of an earlier run are not taken for this one's."""
        try:
            yield
        except (click.exceptions.Exit, BrokenPipeError):  # these come once the result is written
            raise
        except BaseException as error:
            check = _check_of(error)
            write_all(self.writers(lambda: [check], lambda: markdown.of_error(check.message)))
            raise
