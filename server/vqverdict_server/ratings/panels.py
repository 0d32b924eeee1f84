"""What a panel can tell apart, and how panels agree."""

from collections import defaultdict

import numpy as np

from vqverdict._enums import enum_number
from vqverdict._spelling import option
from vqverdict.v1 import ratings_pb2
from vqverdict.v1 import ratings_results_pb2 as results
from vqverdict_server.errors import InputError
from vqverdict_server.limits import Limits
from vqverdict_server.notices import notices
from vqverdict_server.ratings.messages import about, bounded
from vqverdict_server.ratings.methods import on_five_levels
from vqverdict_server.ratings.viewing_test import read_test
from vqverdict_server.tables.scores import repeated_tables
from vqverdict_stats.errors import DataError, Notice
from vqverdict_stats.ratings.adhoc import FULL_TEST, PANEL_SIZES, simulate_panels
from vqverdict_stats.ratings.data import Floats, Ratings, factorize
from vqverdict_stats.ratings.labs import compare_labs
from vqverdict_stats.ratings.precision import measure_precision, typical_precision, usual_bin_width

_MOST_TESTS = 100  # as for tables of scores
_FIVE_LEVEL_SPAN = 4
_FEW_PAIRS = 20  # with fewer, one pair moves a bin's share by more than the 5% that decides ΔS_CI


def panel_precision(request: ratings_pb2.RatingsPrecisionRequest, limits: Limits) -> results.PanelPrecision:
    test = read_test(request.ratings, limits)
    bin_width = bounded(request, "bin_width", _bin_width(test.ratings, request.ratings), 0)
    with about(test.name):
        found = measure_precision(test.ratings, bin_width)
    warnings = []
    if found.delta_s_ci is None:
        message = "At no difference in MOS are 90% of the pairs significant. The test needs more subjects or range."
        warnings.append(Notice("unresolved", message))
    elif (pairs := found.pairs[found.centres == found.delta_s_ci][0]) < _FEW_PAIRS:
        warnings.append(Notice("few_pairs", f"The bin of ΔS_CI holds only {pairs} of the pairs, so it is rough."))
    if found.untested:
        warnings.append(Notice("pairs_untested", f"Left out: {found.untested:,} pairs that no two subjects rated."))
    typical = typical_precision(found.subjects)
    five_level_acr = test.method == results.RATING_METHOD_ACR and on_five_levels(test.ratings.value)
    return results.PanelPrecision(
        delta_s_ci=found.delta_s_ci,
        subjects=found.subjects,
        expected=results.ExpectedPrecision(subjects=typical[0], low=typical[1], high=typical[2])
        if typical and five_level_acr
        else None,
        bin_width=bin_width,
        curve=[
            results.PrecisionBin(difference=centre, pairs=count, significant=share)
            for centre, count, share in zip(found.centres, found.pairs, found.significant, strict=True)
        ],
        warnings=notices(test.warnings, warnings),
    )


def _bin_width(ratings: Ratings, request: ratings_pb2.Ratings) -> float:
    """Ratings that keep to a part of their method's usual scale are not on a shorter one."""
    if request.HasField("scale"):
        return usual_bin_width(ratings, abs(request.scale.best - request.scale.worst))
    if request.method in (results.RATING_METHOD_ACR_HR, results.RATING_METHOD_CCR) or on_five_levels(ratings.value):
        return usual_bin_width(ratings, _FIVE_LEVEL_SPAN)
    return usual_bin_width(ratings, float(np.ptp(ratings.value)) or _FIVE_LEVEL_SPAN)


def lab_comparison(request: ratings_pb2.RatingsLabsRequest, limits: Limits) -> results.LabComparison:
    test = read_test(request.ratings, limits)
    ratings = test.ratings
    with about(test.name):
        agreements = compare_labs(ratings)
    labs, lab_of = factorize(ratings.labs)
    panels = [ratings.select(lab_of[ratings.subject] == index) for index in range(len(labs))]
    warnings = [
        Notice("scale_reversed", f"{a.labs[0]!r} and {a.labs[1]!r} mostly disagree. Does one scale run the other way?")
        for a in agreements
        if a.disagree > max(a.agree_ranking, 0.01)
    ]
    if missing := len(labs) * (len(labs) - 1) // 2 - len(agreements):
        warnings.append(Notice("pairs_untested", f"Left out: {missing} pairs of labs with too little in common."))
    return results.LabComparison(
        pairs=[
            results.LabPair(
                labs=found.labs,
                stimulus_pairs=found.pairs,
                agree_ranking=found.agree_ranking,
                agree_tie=found.agree_tie,
                unconfirmed=found.unconfirmed,
                disagree=found.disagree,
                concur=found.concur,
                finding=enum_number(results.LabFinding, found.finding),
            )
            for found in agreements
        ],
        labs=[_panel(lab, panel, request.ratings) for lab, panel in zip(labs, panels, strict=True)],
        pooled=_panel("", ratings, request.ratings),
        # Between labs, a shared name such as "1" is expected.
        warnings=notices((notice for notice in test.warnings if notice.code != "subjects_renamed"), warnings),
    )


def _panel(lab: str, ratings: Ratings, request: ratings_pb2.Ratings) -> results.LabPanel:
    try:
        delta_s_ci = measure_precision(ratings, _bin_width(ratings, request)).delta_s_ci
    except DataError:  # such as a lab of one subject
        delta_s_ci = None
    return results.LabPanel(
        lab=lab, subjects=len(ratings.subjects), stimuli=len(ratings.stimuli), delta_s_ci=delta_s_ci
    )


def adhoc_simulation(request: ratings_pb2.RatingsAdhocRequest, limits: Limits) -> results.AdhocSimulation:
    sizes = sorted(set(request.sizes)) or PANEL_SIZES
    if not 1 <= sizes[0] <= sizes[-1] <= PANEL_SIZES[-1]:
        raise InputError("bad_option", f"a panel has from 1 to {PANEL_SIZES[-1]} people. Change {option('sizes')}.")
    if not 1 <= len(request.tests) <= _MOST_TESTS:
        raise InputError("bad_option", f"name from 1 to {_MOST_TESTS} tables of ratings.")
    trials = int(bounded(request, "trials", 200, 1, 10_000, ends=True))
    random = np.random.default_rng(request.seed)
    rates: defaultdict[int, list[Floats]] = defaultdict(list)
    warnings = list(repeated_tables([file for ratings in request.tests for file in ratings.tables]))
    for ratings in request.tests:
        test = read_test(ratings, limits)
        with about(test.name):
            simulation = simulate_panels(test.ratings, sizes, trials, random)
        warnings += test.warnings
        for size, rows in simulation.rates.items():
            rates[size].append(rows)
        if skipped := [str(size) for size in sizes if size not in simulation.rates]:
            message = f"{test.name} has too few subjects for panels of {', '.join(skipped)} beside a full test."
            warnings.append(Notice("sizes_skipped", message))
        if simulation.full_test < FULL_TEST:
            message = (
                f"In {test.name}, as few as {simulation.full_test} subjects stand for the full test of {FULL_TEST}. "
                "They tie more pairs, so false rankings come out lower."
            )
            warnings.append(Notice("few_subjects", message))
    panels = [_adhoc_panel(size, np.concatenate(rates[size])) for size in sorted(rates)]
    return results.AdhocSimulation(seed=request.seed, panels=panels, warnings=notices(warnings))


def _adhoc_panel(size: int, trials: Floats) -> results.AdhocPanel:
    correct, distinction, false = trials.T
    return results.AdhocPanel(
        size=size,
        trials=len(trials),
        correct_ranking=correct.mean(),
        false_distinction=distinction.mean(),
        false_ranking=false.mean(),
        false_ranking_min=false.min(),
        false_ranking_max=false.max(),
    )
