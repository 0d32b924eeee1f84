"""The options that choose where a command's work is done."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import vqverdict

Command = Callable[..., None]

data_dir_option = click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where saved calibrations live. Default: $VQVERDICT_DATA_DIR, or the user's data directory.",
)


def file_option(flag: str, text: str, variable: str | None = None) -> Callable[[Any], Any]:
    kind = click.Path(dir_okay=False, path_type=Path)
    return click.option(flag, type=kind, metavar="FILE", envvar=variable, show_envvar=bool(variable), help=text)


def with_client(command: Command) -> Command:
    """Add `--server` and `--data-dir` to a command, and pass it a `client` in their place."""

    @click.option(
        "--server",
        metavar="HOST:PORT",
        envvar="VQVERDICT_SERVER",
        show_envvar=True,
        help="Have this server do the work. Default: do it here.",
    )
    @data_dir_option
    @functools.wraps(command)
    def connected(server: str | None, data_dir: Path | None, **arguments: Any) -> None:
        if server and data_dir:
            raise click.UsageError("--data-dir has no effect with --server. Give it to `vqverdict serve`.")
        with vqverdict.Client(server) if server else vqverdict.Client.embedded(data_dir=data_dir) as client:
            command(client=client, **arguments)

    return connected
