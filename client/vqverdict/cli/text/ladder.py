"""A grouped ladder, for people."""

from vqverdict.cli import output
from vqverdict.cli.text import comparison as comparison_text
from vqverdict.cli.text import verdict as verdict_text
from vqverdict.cli.text.measurement import bitrate
from vqverdict.cli.text.table import Grid
from vqverdict.cli.text.terminal import decimals
from vqverdict.results.suite import Ladder


def answer(ladder: Ladder) -> str:
    total, dropped = len(ladder.rungs), sum(not rung.keep for rung in ladder.rungs)
    if ladder.delta_m_ci is None:
        return f"No viewing test is known for {ladder.metric}, so the {total} rungs cannot be grouped."
    rule = f"by {ladder.metric} (ΔM_CI {ladder.delta_m_ci:g})"
    if not dropped:
        return f"All {total} rungs are worth keeping {rule}."
    verb, them = ("is", "it") if dropped == 1 else ("are", "them")
    why = f"{verb} no better than a cheaper one"
    if not ladder.rungs[0].keep:  # only a defect drops the cheapest
        why = f"{'has' if dropped == 1 else 'have'} a defect, or {why}"
    return (
        f"{dropped} of the {total} rungs {why} {rule}, and dropping {them} "
        f"saves {bitrate(ladder.saved_bitrate)}, {ladder.saved_share:.0%} of the {total} rungs' total."
    )


def against_anchor(ladder: Ladder) -> list[str]:
    """One sentence, or none without an anchor."""
    if ladder.anchor is None or ladder.anchor_saved_share is None:
        return []
    if ladder.cheapest_equivalent == ladder.anchor:
        return [f"No cheaper rung is equivalent to {ladder.anchor} by {ladder.metric}."]
    return [
        f"{ladder.cheapest_equivalent} is the cheapest rung that is equivalent to {ladder.anchor} by {ladder.metric}. "
        f"It saves {bitrate(ladder.anchor_saved_bitrate)}, {ladder.anchor_saved_share:.0%} of the anchor's bitrate."
    ]


def rungs(ladder: Ladder) -> Grid:
    kept = {rung.group: rung for rung in ladder.rungs if rung.keep}
    places, rows = decimals(ladder.metric), []
    for rung in ladder.rungs:
        first = kept[rung.group]
        action = "keep" if rung.keep else "drop (worse)" if rung.verdict == "worse" else "drop"
        instead = f"{first.path}: {first.score - rung.score:+.{places}f} {ladder.metric}, "
        instead += f"{1 - first.bitrate / rung.bitrate:.0%} less bitrate than this rung"
        figures = [bitrate(rung.bitrate), f"{rung.score:.{places}f}"]
        rows.append([rung.path, action, "" if rung.keep or first.bitrate > rung.bitrate else instead, *figures])
    return Grid(["rung", "", "in its place", "bitrate", ladder.metric], rows, text_columns=3)


def show_ladder(ladder: Ladder, verbose: bool) -> None:
    for sentence in against_anchor(ladder):
        output.say(sentence, bold=True)
    output.say(f"As a ladder: {answer(ladder)}", bold=True)
    if ladder.delta_m_ci is None:
        return
    for doubt in comparison_text.doubts(ladder):
        output.say(doubt, bold=True, colour="yellow")
    rungs(ladder).show()
    verdict_text.footnotes(ladder, comparison_text.lesser_caveats(ladder), verbose=verbose)
