"""The `vqverdict` command. Its flags, output and exit codes are public; these modules are not."""

from vqverdict.cli.root import main

__all__ = ["main"]
