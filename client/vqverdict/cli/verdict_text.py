"""A verdict in plain words."""

from collections.abc import Iterable

from vqverdict.cli.output import say
from vqverdict.cli.text import decimals, people
from vqverdict.results.common import Notice
from vqverdict.results.verdict import Threshold, Verdict

_COLOURS = {"better": "green", "equivalent": "cyan", "worse": "red", "uncalibrated": "yellow"}
_SCOPES = {"all_pairs": "all pairs (the published method)", "same_source": "same source (our extension)"}


def deciding_threshold(verdict: Verdict) -> Threshold | None:
    return verdict.same_source if verdict.scope == "same_source" else verdict.all_pairs


def headline(verdict: Verdict, baseline: str, candidate: str) -> None:
    sentence = {
        "better": f"{candidate} is better than {baseline}, by enough for viewers to notice.",
        "worse": f"{candidate} is worse than {baseline}, by enough for viewers to notice.",
        "equivalent": f"{verdict.metric} shows no difference between {baseline} and {candidate} "
        "that viewers would reliably notice.",
        "uncalibrated": f"no viewing test is known for {verdict.metric}, so there is no verdict on {candidate}.",
    }[verdict.verdict]
    say(f"{verdict.verdict.upper()}: {sentence}", bold=True, colour=_COLOURS[verdict.verdict])


def reasons(verdict: Verdict) -> None:
    places = decimals(verdict.metric)
    change = (
        f"  {verdict.metric} went from {verdict.baseline:.{places}f} to {verdict.candidate:.{places}f} "
        f"({verdict.delta:+.{places}f})"
    )
    threshold, odds = deciding_threshold(verdict), verdict.viewer_odds
    if threshold is None or odds is None:
        say(f"{change}.")
        return
    side = "under" if verdict.verdict == "equivalent" else "at or past"
    say(f"{change}, {side} its ΔM_CI of {threshold.delta_m_ci:g}.")
    say(
        f"  At about this difference, viewing tests rated the candidate better in {odds.better:.0%} of pairs, "
        f"tied in {odds.tie:.0%} and worse in {odds.worse:.0%}."
    )
    for scope, figures in (("same_source", verdict.same_source), ("all_pairs", verdict.all_pairs)):
        if figures:
            say(
                f"  {'Decided by' if scope == verdict.scope else 'Also, by'} {_SCOPES[scope]}: "
                f"ΔM_CI {figures.delta_m_ci:g}, PVQT {people(figures.pvqt)}, EVQT {'yes' if figures.evqt else 'no'}."
            )


def footnotes(verdict: Verdict, caveats: Iterable[Notice]) -> None:
    if listed := list(caveats):
        say()
        say("Caveats:")
        for caveat in listed:
            say(f"  - {caveat.message}")
    if verdict.calibration:
        say()
        say(f"Calibration {verdict.calibration}" + (f": {verdict.credit}" if verdict.credit else "."))
