"""A scale from pair comparisons."""

import numpy as np

from vqverdict.v1 import ratings_pb2
from vqverdict.v1 import ratings_results_pb2 as results
from vqverdict_server.enum_options import chosen
from vqverdict_server.limits import Limits
from vqverdict_server.notices import notices
from vqverdict_server.ratings.messages import about
from vqverdict_server.tables import read_table
from vqverdict_server.tables.choices import read_choices, without_skips
from vqverdict_stats.errors import Notice
from vqverdict_stats.ratings.data import some


def pair_scale(request: ratings_pb2.RatingsPairsRequest, limits: Limits) -> results.PairScale:
    from vqverdict_stats.ratings.pair_scaling import scale_pairs

    model = request.model or results.PAIR_MODEL_BRADLEY_TERRY
    table = without_skips(read_table(request.table.name, request.table.content, limits), request)
    warnings: list[Notice] = []
    names, winner, loser, wins = read_choices(table, request, warnings)
    with about(table.name):
        scale = scale_pairs(winner, loser, wins, len(names), chosen(results.PairModel, model))
    won, lost = np.bincount(winner, wins, len(names)), np.bincount(loser, wins, len(names))
    if scale.group.any():
        message = f"No comparison links the {scale.group.max() + 1:,} groups, so scores compare only within a group."
        warnings.append(Notice("unconnected", message))
    if adjusted := [names[index] for index in np.flatnonzero(scale.adjusted)]:
        message = (
            "Unanimous pairs would lie infinitely far apart, so each got half a win either way, and its winner was "
            f"kept above its loser. The distances of {some(adjusted)} are rough."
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
    return results.PairScale(model=model, stimuli=stimuli, warnings=notices(table.warnings, warnings))
