"""The options of `vqverdict batch`, and the order of its steps."""

import functools
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

import click

from vqverdict import Client
from vqverdict._batch import local, store
from vqverdict._batch.manifest import Manifest, Settings, read_manifest
from vqverdict._batch.run import Judge, Run
from vqverdict._batch.summary import Finished, summarize
from vqverdict._install import require_extra
from vqverdict.cli import output
from vqverdict.cli.files import batch as files
from vqverdict.cli.files import result_files
from vqverdict.cli.files.ci_files import CiFiles
from vqverdict.cli.options import clips as clip_options
from vqverdict.cli.options import gate
from vqverdict.cli.options.common import GATE_FAILED, json_option, verbose_option
from vqverdict.cli.options.connection import Connection, with_connection
from vqverdict.cli.options.sections import SectionedCommand
from vqverdict.cli.progress import progress_bar
from vqverdict.cli.root import BAD_INPUT
from vqverdict.cli.text import batch as text
from vqverdict.cli.text.terminal import printable

_JOBS_ON_A_SERVER = 4
"""Twice the workers of a small server, so that each has its next job uploaded."""


def _workers(
    connection: Connection, client: Client, scheduler: str | None, jobs: int | None
) -> AbstractContextManager[local.Submit]:
    if scheduler:
        from vqverdict._batch.cluster import on_cluster

        return on_cluster(scheduler, output.warn)
    if not connection.server:
        return local.in_processes(jobs or 1)
    return local.on_servers(client, jobs or _JOBS_ON_A_SERVER * len(connection.addresses))


def _check_usage(manifest: Manifest, fail_on_loss: bool) -> None:
    context = click.get_current_context()
    given = context.get_parameter_source("fail_on") != click.core.ParameterSource.DEFAULT
    asks_for_verdicts = fail_on_loss or (given and context.params["fail_on"] != "never")
    if asks_for_verdicts and not manifest.compares:
        raise click.UsageError(
            f"{printable(manifest.name)} has no baseline and candidate, so there is no verdict to fail on. Use --floor."
        )
    if fail_on_loss and len({row.source for row in manifest.rows}) < 2:
        raise click.UsageError("--fail-on-loss needs at least two references, since one gives no interval.")


def _row_judge(client: Client, manifest: Manifest, fail_on: str, judging: dict[str, Any]) -> Judge:
    if manifest.compares:
        return functools.partial(client.compare_measurements, fail_on=fail_on, require_calibration=False, **judging)
    return functools.partial(client.judge_measurement, **judging)


def _write_report(path: Path, finished: Finished) -> None:
    from vqverdict.cli.report import batch_page

    batch_page.page(finished).write(path)


def _deliver(finished: Finished, out: Path, report: Path | None, ci: CiFiles, *, as_json: bool, verbose: bool) -> None:
    summary = finished.summary
    output.warn(text.warnings(finished))
    output.deliver(summary, as_json, lambda _: text.show(finished, verbose))
    for line in text.errors(finished):
        click.echo(f"error: {printable(line)}", err=True)
    writers: result_files.Writers = [
        (out / store.SUMMARY_CSV, lambda path: files.write_rows(path, finished)),
        (out / store.SUMMARY_JSON, lambda path: result_files.write_text(path, summary.to_json() + "\n")),
        *ci.writers(lambda: files.checks(finished), lambda: files.as_markdown(finished)),
        (report, lambda path: _write_report(path, finished)),
    ]
    result_files.finish(writers, BAD_INPUT if summary.errors else GATE_FAILED * summary.gate_failed)


@click.command(
    cls=SectionedCommand,
    epilog="The options that say how to read a clip hold for every row. --ref-crop and its like exist too.",
)
@click.argument("path", metavar="MANIFEST", type=click.Path(readable=False, path_type=Path))
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where results.jsonl, summary.csv and summary.json go.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Have this Dask cluster do the work, such as tcp://HOST:8786.")
@click.option(
    "--jobs", type=click.IntRange(1, 256), metavar="N", help="Jobs at once. Default: 1 here, and 4 for each server."
)
@click.option(
    "--clips-per-job",
    type=click.IntRange(1),
    default=32,
    metavar="N",
    help="The most clips that share one decoding of their reference. Fewer need less memory. Default: 32.",
)
@gate.fail_on_option("worse")
@click.option(
    "--fail-on-loss",
    is_flag=True,
    help="Also exit with 1 if the mean difference over the sources is a loss, by its 95% paired interval.",
)
@gate.judging_options
@result_files.report_option
@result_files.ci_options
@clip_options.scoring_options
@clip_options.reading_options
@clip_options.reference_twins
@clip_options.search_options
@verbose_option
@json_option
@with_connection
def batch(
    connection: Connection,
    path: Path,
    out: Path,
    scheduler: str | None,
    jobs: int | None,
    clips_per_job: int,
    fail_on: str,
    fail_on_loss: bool,
    verbose: bool,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Measure or compare every row of a manifest, and sum them up.

    \b
      vqverdict batch suite.csv --out results

    MANIFEST is a table with the columns reference,clip or reference,baseline,candidate. Paths are relative to it.
    Rows that share a reference decode it once. Run the same command again, and only what is missing or has changed
    is measured. A bad row is recorded, the rest go on, and the exit code is then 2.

    Four or more rows on one reference are two ladders, and give a BD-rate. So do reference,clip rows with an
    encoder column: each encoder against the first. --server takes several addresses, with commas between them.
    """
    report, ci = arguments.pop("report"), CiFiles(str(path), arguments.pop("junit"), arguments.pop("markdown"))
    judging = gate.take_judging(arguments)
    result_files.check_paths([ci.junit, ci.markdown], [path])
    with ExitStack() as stack:
        with ci.named_as_reports().recording_errors():
            if scheduler:
                if connection.server or jobs:
                    raise click.UsageError("--scheduler goes with neither --jobs nor --server (or $VQVERDICT_SERVER).")
                require_extra("dask", "--scheduler")
            arguments["ref"] = ""
            reference, clip = clip_options.take_clips([""], arguments)
            settings = Settings(reference, clip, arguments)
            client = stack.enter_context(connection.client())
            manifest = read_manifest(client, path, settings)
        output.warn(manifest.warnings)
        inputs = [path, *{file.path for row in manifest.rows for file in row.files}]
        own_files = [out / name for name in store.OWN_FILES]
        result_files.check_paths([ci.junit, ci.markdown], [*inputs, *own_files])
        stack.enter_context(ci.recording_errors())
        _check_usage(manifest, fail_on_loss)
        results = stack.enter_context(store.open_store(out))
        result_files.check_paths([*own_files, report, ci.junit, ci.markdown], inputs)
        plan = client.check_options(
            compare=manifest.compares, require_calibration=fail_on != "never", **judging, **arguments
        )
        judging["decide_by"] = plan.leading_score
        run = Run(manifest, results, _row_judge(client, manifest, fail_on, judging))
        with progress_bar("rows") as on_progress:
            run.resume()
            if run.unfinished:
                with _workers(connection, client, scheduler, jobs) as submit:
                    run.measure(submit, settings, clips_per_job, on_progress)
        finished = summarize(
            client, manifest, run, results, judging, fail_on_loss=fail_on_loss, lower_is_better=plan.lower_is_better
        )
        _deliver(finished, out, report, ci, as_json=as_json, verbose=verbose)
