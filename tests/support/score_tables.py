"""Made-up viewing tests, and a count of their pairs in exact arithmetic."""

import csv
from collections import Counter
from fractions import Fraction
from itertools import combinations

import numpy as np

RATES = ("correct_ranking", "false_ranking", "false_distinction", "false_tie", "correct_tie")


def viewing_test(seed=0, sources=6, conditions=12):
    """Columns of a bitrate ladder. `good` and `twin` are equally good metrics; `poor` is noisier; `falling` falls."""
    random = np.random.default_rng(seed)
    source, condition = np.divmod(np.arange(sources * conditions), conditions)
    quality = 1.4 + 2.8 * condition / (conditions - 1) + random.uniform(-0.3, 0.3, sources)[source]

    def noisy(spread):
        return quality + random.normal(0, spread, len(quality))

    return {
        "stimulus": [f"s{s}_c{c}" for s, c in zip(source, condition, strict=True)],
        "source": [f"s{s}" for s in source],
        "condition": [f"c{c}" for c in condition],
        "codec": [("av1", "h264", "hevc")[c % 3] for c in condition],
        "mos": noisy(0.12).clip(1, 5).round(2),
        "std": random.uniform(0.5, 0.9, len(quality)).round(2),
        "n": [24] * len(quality),
        "good": (18 * noisy(0.25)).round(1),
        "twin": (18 * noisy(0.25)).round(1),
        "poor": (25 + 4 * noisy(0.8)).round(2),
        "falling": (1 - noisy(0.45) / 6).round(3),
    }


def write_table(path, columns, without=()):
    columns = {name: values for name, values in columns.items() if name not in without}
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    return path


def exact(number):
    return Fraction(str(number))


def all_pairs(tables, same_source=False):
    """Of rows (score, MOS, source): the weight, the score and MOS differences, and the sources of every pair."""
    pairs = []
    for rows in tables:
        rows = sorted((exact(score), exact(mos), source) for score, mos, source in rows)
        pairs += [
            (Fraction(1, len(rows)), high[0] - low[0], high[1] - low[1], {low[2], high[2]})
            for low, high in combinations(rows, 2)
            if low[2] == high[2] or not same_source
        ]
    return pairs


def rates_at(pairs, threshold, mos_threshold=Fraction(1, 2)):
    found = Counter()
    for weight, delta, gap, _ in pairs:
        if abs(gap) <= mos_threshold:
            found["false_distinction" if delta >= threshold else "correct_tie"] += weight
        else:
            found["false_tie" if delta < threshold else "correct_ranking" if gap > 0 else "false_ranking"] += weight
    return {name: found[name] / found.total() for name in RATES}


def error_rate(pairs, threshold):
    rates = rates_at(pairs, threshold)
    return rates["false_ranking"] + rates["false_distinction"]


def first_enough(pairs, thresholds):
    return next((t for t in thresholds if error_rate(pairs, exact(t)) < Fraction("0.165")), None)
