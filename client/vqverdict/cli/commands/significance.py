"""`vqverdict significance`."""

from typing import Any

import click

from vqverdict import Client
from vqverdict.cli import output
from vqverdict.cli.options.common import calibration_option, json_option, scope_option, verbose_option
from vqverdict.cli.options.connection import with_client
from vqverdict.cli.options.gate import exit_code, fail_on_option
from vqverdict.cli.text import gate as gate_text
from vqverdict.cli.text.significance import show_many, show_verdict
from vqverdict.results.verdict import Verdict, Verdicts

_FORMS = "Give a baseline's score and one or more candidates', or --baselines FILE and --candidates FILE."


@click.command(context_settings={"ignore_unknown_options": True})  # a score may be negative
@click.argument("metric")
@click.argument("scores", metavar="[BASELINE CANDIDATE...]", type=float, nargs=-1)
@click.option("--baselines", metavar="FILE", help="A group of scores before the change, in order of time.")
@click.option("--candidates", metavar="FILE", help="A group of scores after it.")
@click.option("--paired", is_flag=True, help="The two files hold the same titles or frames, row for row.")
@scope_option("all-pairs")
@calibration_option
@fail_on_option("never")
@verbose_option
@json_option
@with_client
def significance(
    client: Client,
    metric: str,
    scores: tuple[float, ...],
    baselines: str | None,
    candidates: str | None,
    paired: bool,
    verbose: bool,
    as_json: bool,
    **judging: Any,
) -> None:
    """Say whether viewers would notice a change between scores of METRIC.

    \b
      vqverdict significance vmaf 93.1 88.4
      vqverdict significance vmaf 93.1 88.4 91.0 79.5
      vqverdict significance vmaf --baselines last-week.csv --candidates this-week.csv

    A difference is measurable from ΔM_CI, the threshold at which the metric errs no more often than a viewing
    test, and clear where viewers would probably notice it. Add --scope same-source when the scores come from one
    source: the threshold is then tighter.

    Of two groups, it judges the means, and also says whether their difference is more than chance. A file has one
    score on each line, or a column that is called as the metric is. One score may stand in for --baselines.
    """
    result: Verdict | Verdicts
    if candidates is not None:
        if len(scores) != (baselines is None):
            raise click.UsageError("--candidates needs --baselines FILE, or else one baseline's score.")
        before = scores if baselines is None else baselines
        result = client.significance_groups(metric, before, candidates, paired=paired, **judging)
    elif baselines is not None or paired or len(scores) < 2:
        raise click.UsageError(_FORMS)
    elif len(scores) == 2:
        result = client.significance(metric, scores[0], scores[1], **judging)
    else:
        result = client.significance_many(metric, scores[0], scores[1:], **judging)
    if isinstance(result, Verdicts):
        output.deliver(result, as_json, lambda many: show_many(many, scores[0], scores[1:], verbose))
    else:
        output.deliver(result, as_json, lambda one: show_verdict(one, verbose))
    if as_json:
        gate_text.show(result.gate, as_json)
    else:
        for doubt in gate_text.faults(result.gate):
            output.say(f"The gate fails, as the verdict cannot be relied on: {doubt.message}", bold=True, colour="red")
    click.get_current_context().exit(exit_code(result.gate))
