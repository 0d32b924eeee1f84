"""`vqverdict ratings`: the commands for a viewing test."""

from importlib import import_module

import click

# Each is the attribute of the same name in the module of the same name, loaded only when it runs.
_COMMANDS = {
    "plan": "Find how many subjects a test needs.",
    "playlist": "Make a random order of the stimuli for each subject.",
    "scores": "Turn ratings into MOS, with intervals.",
    "screen": "Find the subjects who do not follow the panel.",
    "test": "Say which stimuli or conditions differ significantly.",
    "precision": "Find ΔS_CI, the smallest MOS difference that the test resolves.",
    "labs": "Say whether labs or methods reach the same conclusions.",
    "adhoc": "Simulate how often a few viewers would rank stimuli wrongly.",
    "pairs": "Turn pair comparisons into a scale.",
    "merge": "Put several tests on one scale.",
    "report": "Write the test report that P.910 asks for.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(cls=_LazyGroup)
def ratings() -> None:
    """Plan a viewing test, and turn its ratings into MOS.

    \b
      vqverdict ratings scores ratings.csv --out mos.csv

    A table of ratings has one rating a row, under the headers stimulus, subject and rating, or a row for each
    stimulus and a column for each subject. It may be CSV, JSON, a workbook or a sureal dataset.
    """
