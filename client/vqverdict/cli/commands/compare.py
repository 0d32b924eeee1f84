"""`vqverdict compare`."""

import functools
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from vqverdict import Client
from vqverdict.cli import input_kinds, output
from vqverdict.cli.files import result_files
from vqverdict.cli.files.ci_files import CiFiles
from vqverdict.cli.job_clips import JobClips, rereadable
from vqverdict.cli.options import clips as clip_options
from vqverdict.cli.options import gate
from vqverdict.cli.options.common import json_option, verbose_option
from vqverdict.cli.options.connection import Connection, with_connection
from vqverdict.cli.options.sections import SectionedCommand
from vqverdict.cli.options.window import refuse_files, window_option
from vqverdict.cli.progress import progress_bar
from vqverdict.cli.text import comparison as comparison_text
from vqverdict.cli.text import gate as gate_text
from vqverdict.cli.text import markdown
from vqverdict.cli.text import measurement as measurement_text
from vqverdict.cli.text.window import WindowPrinter
from vqverdict.results.measurement import Comparison
from vqverdict.results.stored import read_measurement


def _from_files(
    client: Client, baseline: str, candidate: str, judging: dict[str, Any], arguments: dict[str, Any]
) -> Comparison:
    are_logs, metrics = input_kinds.are_logs(baseline, candidate), arguments.pop("metrics")
    clip_options.refuse_without_clips(arguments)
    if are_logs:
        return client.compare_logs(baseline, candidate, metrics=metrics, **judging)
    return client.compare_measurements(
        read_measurement(baseline), read_measurement(candidate), metrics=metrics, **judging
    )


def _write_report(path: Path, comparison: Comparison, client: Client, job: JobClips) -> None:
    from vqverdict.cli.report import clip_pages

    clip_pages.of_comparison(comparison, client, job).write(path)


@click.command(cls=SectionedCommand, epilog=clip_options.PER_CLIP_HELP)
@clip_options.optional_reference
@click.argument("baseline")
@click.argument("candidate")
@gate.fail_on_option("worse")
@gate.judging_options
@result_files.report_option
@result_files.ci_options
@clip_options.scoring_options
@clip_options.reading_options
@clip_options.search_options
@measurement_text.csv_option
@window_option
@verbose_option
@json_option
@with_connection
def compare(
    connection: Connection,
    baseline: str,
    candidate: str,
    fail_on: str,
    report: Path | None,
    csv_path: Path | None,
    window: float | None,
    verbose: bool,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Say whether viewers would notice CANDIDATE in place of BASELINE, two encodes of one reference.

    \b
      vqverdict compare --ref source.y4m main.mp4 branch.mp4

    The candidate is "better" or "worse" when its mean score differs by at least ΔM_CI, the threshold at which the
    metric errs no more often than a viewing test. That is "clear" if viewers told most such pairs apart, and
    otherwise "slight". "equivalent" means that the metric cannot show a difference.

    A defect that only the candidate has, such as a frozen second or lost colour, makes it worse. That fails the
    gate, as does a verdict that cannot be relied on.

    BASELINE may also be a file with the output of `measure --json`. It is refused if its reference or its settings
    differ. Without --ref, BASELINE and CANDIDATE are two such files, or two logs of libvmaf (JSON, XML or CSV).
    """
    ci = CiFiles(f"{candidate} against {baseline}", arguments.pop("junit"), arguments.pop("markdown"))
    inputs = list(filter(None, (arguments["ref"], baseline, candidate)))
    result_files.check_paths([ci.junit, ci.markdown], inputs)
    judging: dict[str, Any] = gate.take_judging(arguments)
    judging |= {"fail_on": fail_on, "require_calibration": fail_on != "never"}
    with ExitStack() as stack:
        stack.enter_context(ci.recording_errors())
        if window:
            refuse_files(report=report, csv=csv_path, junit=ci.junit, markdown=ci.markdown)
        result_files.check_paths([report, csv_path, ci.junit, ci.markdown], inputs)
        client = stack.enter_context(connection.client())
        if arguments["ref"] is None:
            job = JobClips([], {}, here=False)
            comparison = _from_files(client, baseline, candidate, judging, arguments | {"window": window})
        else:
            is_stored = input_kinds.baseline_is_stored(baseline, candidate)
            given = clip_options.take_clips([candidate] if is_stored else [baseline, candidate], arguments)
            job = stack.enter_context(rereadable(given, arguments, connection, needed=report is not None))
            first = read_measurement(baseline) if is_stored else job.clips[1]
            compared = functools.partial(client.compare, job.clips[0], first, job.clips[-1], **(judging | arguments))
            if window:
                outcome = compared(window=window, on_window=WindowPrinter(as_json))
                raise click.exceptions.Exit(gate.exit_code(outcome.gate))
            with progress_bar() as on_progress:
                comparison = compared(on_progress=on_progress)
        output.warn(measurement_text.warnings_of(comparison.measurement))
        output.deliver(comparison, as_json, functools.partial(comparison_text.show_comparison, verbose=verbose))
        gate_text.show(comparison.gate, as_json)
        writers: result_files.Writers = [
            *ci.writers(lambda: comparison_text.checks(comparison), lambda: markdown.of_comparison(comparison)),
            (csv_path, lambda path: measurement_text.write_frames(path, comparison.measurement)),
            (report, lambda path: _write_report(path, comparison, client, job)),
        ]
        result_files.finish(writers, gate.exit_code(comparison.gate))
