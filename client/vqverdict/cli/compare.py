"""`vqverdict compare`."""

from pathlib import Path
from typing import Any

import click

from vqverdict import Client
from vqverdict.cli import clip_options, measurement_text, output, verdict_text
from vqverdict.cli.connection import with_client
from vqverdict.cli.options import GATE_FAILED, calibration_option, json_option, scope_option
from vqverdict.cli.progress import progress_bar
from vqverdict.cli.text import decimals
from vqverdict.results.measurement import Comparison
from vqverdict.results.verdict import Verdict

_FAILING = {"worse": {"worse"}, "not-better": {"worse", "equivalent"}, "different": {"worse", "better"}, "never": set()}
_DOUBTS = {"misaligned", "range_suspect", "damaged"}
"""Caveats that can overturn a verdict, and so stand right under it."""


def _row(verdict: Verdict, decides: bool) -> list[str]:
    places, threshold = decimals(verdict.metric), verdict_text.deciding_threshold(verdict)
    precision = ["", "", ""]
    if threshold:
        precision = [f"{threshold.delta_m_ci:g}", str(threshold.pvqt or "<1"), "yes" if threshold.evqt else "no"]
    scores = [f"{verdict.baseline:.{places}f}", f"{verdict.candidate:.{places}f}", f"{verdict.delta:+.{places}f}"]
    return [verdict.metric + (" (decides)" if decides else ""), verdict.verdict, *scores, *precision]


def show_comparison(comparison: Comparison) -> None:
    measurement, verdict = comparison.measurement, comparison.metrics[comparison.decided_by]
    baseline, candidate = measurement.renditions
    verdict_text.headline(verdict, baseline.path, candidate.path)
    for caveat in verdict.caveats:
        if caveat.code in _DOUBTS:
            output.say(f"DO NOT RELY ON THIS VERDICT: {caveat.message}", bold=True, colour="yellow")
    verdict_text.reasons(verdict)
    output.say()
    names = measurement_text.in_order(comparison.metrics)
    output.table(
        ["metric", "verdict", "baseline", "candidate", "change", "ΔM_CI", "PVQT", "EVQT"],
        (_row(comparison.metrics[name], name == comparison.decided_by) for name in names),
        text_columns=2,
    )
    output.say()
    measurement_text.heading(measurement)
    if baseline.bitrate and candidate.bitrate:
        output.say(
            f"Bitrate: from {measurement_text.bitrate(baseline)} to {measurement_text.bitrate(candidate)} "
            f"({candidate.bitrate / baseline.bitrate - 1:+.1%})."
        )
    measurement_text.preparation(measurement.renditions)
    verdict_text.footnotes(verdict, (caveat for caveat in verdict.caveats if caveat.code not in _DOUBTS))


@click.command(epilog=clip_options.PER_CLIP_HELP)
@clip_options.reference_options
@click.argument("baseline")
@click.argument("candidate")
@click.option(
    "--decide-by", metavar="METRIC", help="The metric that gives the verdict. Default: vmaf, or else the first listed."
)
@click.option(
    "--fail-on", type=click.Choice(list(_FAILING)), default="worse", show_default=True, help="When to exit with 1."
)
@scope_option("same-source")
@calibration_option
@clip_options.scoring_options
@clip_options.reading_options
@clip_options.search_options
@measurement_text.csv_option
@json_option
@with_client
def compare(
    client: Client, baseline: str, candidate: str, fail_on: str, csv_path: Path | None, as_json: bool, **arguments: Any
) -> None:
    """Say whether viewers would notice CANDIDATE in place of BASELINE, two encodes of one reference.

    \b
      vqverdict compare --ref source.y4m main.mp4 branch.mp4

    The candidate is "better" or "worse" when its mean score differs by at least ΔM_CI, the threshold at which the
    metric errs no more often than a viewing test. Otherwise it is "equivalent": the metric cannot show a
    difference. PVQT is the number of people that the metric ranks clips as well as. EVQT says whether it decides
    as a 24-person test does.
    """
    clips = clip_options.take_clips([baseline, candidate], arguments)
    with progress_bar() as on_progress:
        comparison = client.compare(
            *clips, require_calibration=fail_on != "never", on_progress=on_progress, **arguments
        )
    measurement_text.warn(comparison.measurement)
    output.deliver(comparison, as_json, show_comparison)
    if csv_path:
        measurement_text.write_frames(csv_path, comparison.measurement)
    if comparison.verdict in _FAILING[fail_on]:
        raise click.exceptions.Exit(GATE_FAILED)
