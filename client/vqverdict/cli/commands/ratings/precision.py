"""`vqverdict ratings precision`."""

from typing import Any

import click

from vqverdict import Client
from vqverdict.cli import output
from vqverdict.cli.commands.ratings._shared import long_table, ratings_options, tables_argument
from vqverdict.cli.options.common import json_option
from vqverdict.cli.options.connection import with_client
from vqverdict.cli.text.terminal import counted
from vqverdict.results.ratings import PanelPrecision


def _show(result: PanelPrecision) -> None:
    panel = counted(result.subjects, "subject")
    if result.delta_s_ci is None:
        output.say(f"With {panel}, this test has no ΔS_CI.", bold=True)
    else:
        output.say(f"ΔS_CI is {result.delta_s_ci:g}, with {panel}.", bold=True)
        output.say(f"To calibrate by it, give `vqverdict calibrate` --mos-threshold {result.delta_s_ci:g}.")
    if expected := result.expected:
        usual = f"{expected.low:g} to {expected.high:g}" if expected.high else f"{expected.low:g} or more"
        output.say(f"A 5-level ACR test with {expected.subjects} subjects usually has {usual}.")
    last = max((index for index, point in enumerate(result.curve) if point.significant < 1), default=-1)
    shown = result.curve[: last + 2]
    rows = ([f"{point.difference:g}", f"{point.pairs:,}", f"{point.significant:.1%}"] for point in shown)
    long_table(["MOS difference", "pairs", "significant"], rows, len(shown), text_columns=0)
    if len(shown) < len(result.curve):
        output.say("Every pair that lies further apart is significant.")


@click.command()
@tables_argument
@click.option(
    "--bin-width",
    type=float,
    metavar="X",
    help="Default: 0.1; a 40th of a scale that spans under 4; 0.5 where the ratings span more than 10.",
)
@ratings_options
@json_option
@with_client
def precision(client: Client, tables: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Find ΔS_CI: the difference in MOS at which 95% of the test's pairs of stimuli differ significantly.

    \b
      vqverdict ratings precision ratings.csv
    """
    result = client.ratings_precision(tables, **options)
    output.warn(result.warnings)
    output.deliver(result, as_json, _show)
