"""RatingsPairs."""

import numpy as np

from vqverdict.v1 import ratings_pb2
from vqverdict.v1 import ratings_results_pb2 as results
from vqverdict_server.context import Context
from vqverdict_server.errors import InputError
from vqverdict_server.notices import notices
from vqverdict_server.operations.ratings.messages import about, short_name
from vqverdict_server.tables import Column, Table, read_table
from vqverdict_server.tables.names import bare
from vqverdict_server.tables.table import quoted
from vqverdict_stats.errors import Notice
from vqverdict_stats.ratings.data import Floats, Indices, factorize, some

_FIRST_WINS = (
    dict.fromkeys(("a", "left", "first"), 1.0)
    | dict.fromkeys(("b", "right", "second"), 0.0)
    | dict.fromkeys(("tie", "same", "equal", "neither", "nopreference"), 0.5)
)


def ratings_pairs(request: ratings_pb2.RatingsPairsRequest, context: Context) -> ratings_pb2.RatingsPairsResponse:
    from vqverdict_stats.ratings.pair_scaling import scale_pairs

    model = request.model or results.PAIR_MODEL_BRADLEY_TERRY
    table = read_table(request.table.name, request.table.content, context.limits)
    names, winner, loser, wins = _choices(table, request)
    with about(table.name):
        scale = scale_pairs(winner, loser, wins, len(names), short_name(results.PairModel, model))
    won, lost = np.bincount(winner, wins, len(names)), np.bincount(loser, wins, len(names))
    warnings = []
    if scale.group.any():
        message = f"No comparison links the {scale.group.max() + 1:,} groups, so scores compare only within a group."
        warnings.append(Notice("unconnected", message))
    if adjusted := [names[index] for index in np.flatnonzero(scale.adjusted)]:
        message = (
            "Unanimous pairs would lie infinitely far apart, so each got half a win either way. That understates "
            f"the distances of {some(adjusted)}."
        )
        warnings.append(Notice("unanimous", message))
    if not scale.converged:
        warnings.append(Notice("not_converged", "The solver had not settled, so the scores are rough."))
    stimuli = [
        results.ScaledStimulus(
            stimulus=names[index],
            group=scale.group[index],
            score=scale.score[index],
            ci95=scale.ci95[index],
            wins=won[index],
            comparisons=won[index] + lost[index],
        )
        for index in np.lexsort((-scale.score.round(9), scale.group))
    ]
    result = results.PairScale(model=model, stimuli=stimuli, warnings=notices(table.warnings, warnings))
    return ratings_pb2.RatingsPairsResponse(result=result)


def _choices(
    table: Table, request: ratings_pb2.RatingsPairsRequest
) -> tuple[tuple[str, ...], Indices, Indices, Floats]:
    """The stimuli, and each winner, loser and number of wins."""
    choice = table.require("winner", request.winner, option="--winner")
    first, second = table.find("first"), table.find("second")
    if table.find("loser", request.loser, option="--loser") or not (first and second):
        first, second = choice, table.require("loser", request.loser, option="--loser")
        share = np.ones(len(table))
    else:
        share = _shares_of_first(choice, first, second)
    count = np.ones(len(table))
    if counts := table.find("n"):
        count = counts.numbers(required=True)
        if (faulty := (count < 0) | (count > 1e9)).any():
            raise counts.error(int(faulty.argmax()), "a count of choices is from 0 to 1,000,000,000. Correct it.")
    shown = np.array([first.text(required=True), second.text(required=True)], object)
    if (same := shown[0] == shown[1]).any():
        raise second.error(int(same.argmax()), "a stimulus is compared with itself. Remove the row.")
    if not count.any():
        raise InputError("empty_table", f"{table.name} has no choices: every count is 0. Is it the right file?")
    names, codes = factorize(shown[:, count > 0].T.ravel().tolist())
    a, b = codes[::2], codes[1::2]
    wins = np.concatenate([(count * share)[count > 0], (count * (1 - share))[count > 0]])
    return names, np.concatenate([a, b])[wins > 0], np.concatenate([b, a])[wins > 0], wins[wins > 0]


def _shares_of_first(choice: Column, first: Column, second: Column) -> Floats:
    """1 where the first was chosen, by its name or its side; 0 for the second; a half for no preference."""
    sides = _FIRST_WINS | {bare(first.header): 1.0, bare(second.header): 0.0}
    shares = []
    for row, (chosen, a, b) in enumerate(zip(choice.text(required=True), first.text(), second.text(), strict=True)):
        share = float(chosen == a) if chosen in (a, b) else sides.get(bare(chosen))
        if share is None:
            raise choice.error(row, f"{quoted(chosen)} is neither of the pair. Write a stimulus's name, A, B or tie.")
        shares.append(share)
    return np.array(shares)
