"""A comparison, for people."""

from vqverdict.cli import output
from vqverdict.cli.text import gate as gate_text
from vqverdict.cli.text import measurement as measurement_text
from vqverdict.cli.text import verdict as verdict_text
from vqverdict.cli.text.table import Grid
from vqverdict.cli.text.terminal import decimals
from vqverdict.results.common import Notice
from vqverdict.results.measurement import Comparison
from vqverdict.results.suite import Ladder
from vqverdict.results.verdict import Verdict

_DISAGREEMENT = "metrics_disagree"
"""The code of the caveat that is part of the answer."""


def deciding(comparison: Comparison) -> Verdict:
    return comparison.metrics[comparison.decided_by]


def label(comparison: Comparison) -> str:
    """For a cell of a table, such as "worse (slight)" or "worse (glitch)"."""
    codes = ", ".join(dict.fromkeys(defect.code for defect in comparison.defects))
    return verdict_text.labelled(comparison.verdict, codes or comparison.strength)


def answer(comparison: Comparison) -> str:
    if defect := next(iter(comparison.defects), None):
        return f"WORSE: a {defect.code} defect. {defect.message}"
    return verdict_text.answer(deciding(comparison), *(each.path for each in comparison.measurement.renditions))


def doubts(judged: Comparison | Ladder) -> list[str]:
    return [f"DO NOT RELY ON THIS VERDICT: {doubt.message}" for doubt in judged.doubts]


def alerts(comparison: Comparison) -> list[str]:
    """What stands right under the answer: all that overturns it, and the defects that it had no room for."""
    return [*doubts(comparison), *map(measurement_text.defect, comparison.defects[1:])]


def grounds(comparison: Comparison) -> list[str]:
    """The odds say nothing of a clip with a defect, since no viewing test had one."""
    verdict = deciding(comparison)
    if comparison.defects:
        alone = f"By its mean alone, that would be {verdict_text.label(verdict)}."
        return [f"{verdict_text.movement(verdict)} {alone}", *_bitrates(comparison)]
    disagreement = [caveat.message for caveat in verdict.caveats if caveat.code == _DISAGREEMENT]
    return [*verdict_text.grounds(verdict), *_bitrates(comparison), *disagreement]


def lesser_caveats(judged: Comparison | Ladder) -> list[Notice]:
    caveats = deciding(judged).caveats if isinstance(judged, Comparison) else judged.caveats
    return [caveat for caveat in caveats if caveat not in judged.doubts and caveat.code != _DISAGREEMENT]


def checks(comparison: Comparison) -> list[gate_text.Check]:
    sentences = [answer(comparison), *alerts(comparison), verdict_text.change(deciding(comparison))]
    return gate_text.checks(comparison.gate, " ".join(sentences))


def _row(verdict: Verdict, decides: bool) -> list[str]:
    places, threshold = decimals(verdict.metric), verdict_text.deciding_threshold(verdict)
    scores = [f"{verdict.baseline:.{places}f}", f"{verdict.candidate:.{places}f}", f"{verdict.delta:+.{places}f}"]
    name = verdict.metric + (" (decides)" if decides else "")
    return [name, verdict_text.label(verdict), *scores, f"{threshold.delta_m_ci:g}" if threshold else ""]


def verdicts(comparison: Comparison) -> Grid:
    names = measurement_text.in_order(comparison.metrics)
    return Grid(
        ["metric", "verdict", "baseline", "candidate", "change", "ΔM_CI"],
        [_row(comparison.metrics[name], name == comparison.decided_by) for name in names],
        text_columns=2,
    )


def _bitrates(comparison: Comparison) -> list[str]:
    before, after = (rendition.bitrate for rendition in comparison.measurement.renditions)
    if not (before and after) or any(each.code == "bitrates_not_comparable" for each in deciding(comparison).caveats):
        return []
    rate = measurement_text.bitrate
    return [f"Bitrate: from {rate(before)} to {rate(after)} ({after / before - 1:+.1%})."]


def show_comparison(comparison: Comparison, verbose: bool = False) -> None:
    measurement, verdict = comparison.measurement, deciding(comparison)
    if comparison.defects:
        output.say(answer(comparison), bold=True, colour="red")
    else:
        verdict_text.headline(verdict, *(each.path for each in measurement.renditions))
    for alert in alerts(comparison):
        output.say(alert, bold=True, colour="yellow")
    for sentence in grounds(comparison) + verdict_text.precision(verdict) * verbose:
        output.say(f"  {sentence}")
    output.say()
    verdicts(comparison).show()
    output.say()
    output.say(measurement_text.heading(measurement))
    for line in measurement_text.preparation(measurement.renditions):
        output.say(f"  - {line}")
    verdict_text.footnotes(verdict, lesser_caveats(comparison), comparison.metrics.values(), verbose)
