"""`vqverdict ratings scores`."""

from pathlib import Path
from typing import Any

import click

from vqverdict import Client
from vqverdict.cli import output
from vqverdict.cli.commands.ratings._shared import (
    choice_option,
    long_table,
    number,
    out_option,
    protect_inputs,
    ratings_options,
    tables_argument,
)
from vqverdict.cli.files import result_files
from vqverdict.cli.files.csv_file import write_csv
from vqverdict.cli.options.common import json_option
from vqverdict.cli.options.connection import with_client
from vqverdict.cli.text.ratings import normality_note, score_name
from vqverdict.cli.text.terminal import counted
from vqverdict.results.ratings import OpinionScores


def _metrics(result: OpinionScores) -> list[str]:
    return sorted({metric for stimulus in result.stimuli for metric in stimulus.scores})


def _show(result: OpinionScores) -> None:
    name = score_name(result)
    stimuli, conditions = result.stimuli, result.conditions
    size = f"{counted(len(stimuli), 'stimulus', 'stimuli')} from {counted(len(result.subjects), 'subject')}"
    output.say(f"{name} of {size}, by the model {result.model.replace('_', '-')}.", bold=True)
    output.say(f"Mean length of the 95% intervals: {number(result.mean_ci_length)}. NBIC: {result.nbic:.3f}.")
    if note := normality_note(result):
        output.say(note)
    metrics = _metrics(result)
    rows = (
        [s.stimulus, number(s.quality), number(s.ci95), str(s.n), *(number(s.scores.get(m), ".5g") for m in metrics)]
        for s in stimuli
    )
    long_table(["stimulus", name, "±95%", "ratings", *metrics], rows, len(stimuli))
    if conditions:
        rows = ([c.condition, number(c.quality), number(c.ci95), str(c.n)] for c in conditions)
        long_table(["condition", name, "±95%", "stimuli"], rows, len(conditions))
    if result.model.endswith("bt500"):
        output.say()
        output.say(f"Rejected: {', '.join(s.subject for s in result.subjects if s.rejected) or 'no subject'}.")
    elif result.model != "mos":
        rows = (
            [
                s.subject,
                number(s.bias, "+.3f"),
                number(s.bias_ci95),
                *map(number, (s.inconsistency, s.inconsistency_low, s.inconsistency_high)),
            ]
            for s in result.subjects
        )
        long_table(["subject", "bias", "±95%", "inconsistency", "from", "to"], rows, len(result.subjects))


def _write(result: OpinionScores, path: Path) -> None:
    labels = [key for key in ("stimulus", "source", "condition") if any(getattr(s, key) for s in result.stimuli)]
    metrics = _metrics(result)
    headers = [*labels, "mos", "ci", "std", "n", *metrics]
    rows = [
        [*(getattr(s, key) for key in labels), s.quality, s.ci95, s.std, s.n, *map(s.scores.get, metrics)]
        for s in result.stimuli
    ]
    if any(warning.code == "higher_is_worse" for warning in result.warnings):
        headers.append("dmos")  # a copy of `mos` under this header keeps `calibrate` from assuming a direction
        rows = [[*row, s.quality] for row, s in zip(rows, result.stimuli, strict=True)]
    write_csv(path, headers, rows)


def _files(paths: tuple[str, ...]) -> list[str]:
    files = []
    for path in paths:
        found = sorted(map(str, Path(path).glob("*.json"))) if Path(path).is_dir() else [path]
        if not found:
            raise click.BadParameter(f"{click.format_filename(path)} holds no .json file.", param_hint="--join")
        files += found
    return files


def _write_report(path: Path, result: OpinionScores, tables: tuple[str, ...]) -> None:
    from vqverdict.cli.report import ratings_pages

    ratings_pages.of_scores(result, tables).write(path)


@click.command()
@tables_argument
@choice_option("--model", "p910|p910-ci2|newton|mos|bt500|bias-removed-bt500", "Default: p910.")
@click.option(
    "--join",
    metavar="PATH",
    multiple=True,
    help="Add metric scores by stimulus name: a table, a libvmaf JSON log, the output of `measure --json`, or a "
    "folder of such JSON files.",
)
@out_option
@result_files.report_option
@ratings_options
@json_option
@with_client
def scores(
    client: Client,
    tables: tuple[str, ...],
    model: str | None,
    join: tuple[str, ...],
    out: Path | None,
    report: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Turn ratings into a MOS for each stimulus and condition. Several files are pooled.

    \b
      vqverdict ratings scores ratings.csv --join scores.json --out mos.csv

    `calibrate` and `evaluate` read the table that --out writes.

    \b
    Models:
      p910                Subtracts each subject's bias, and weighs by consistency.
      p910-ci2            The same MOS; each interval from the stimulus's own spread.
      newton              As p910, solved by Newton-Raphson.
      mos                 The plain mean.
      bt500               The mean after BT.500's subject rejection.
      bias-removed-bt500  The same, with each subject's bias removed first.
    """
    files = _files(join)
    protect_inputs(out, *tables, *files)
    result_files.check_paths([report, out], [*tables, *files])
    result = client.ratings_scores(tables, model=model, join=files, **options)
    if out:
        _write(result, out)
    output.warn(result.warnings)
    output.deliver(result, as_json, _show)
    result_files.finish([(report, lambda path: _write_report(path, result, tables))])
