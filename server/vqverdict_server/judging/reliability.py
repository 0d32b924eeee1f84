"""What the warnings of a measurement mean for a conclusion."""

from collections.abc import Iterable

from vqverdict.v1 import measurement_pb2
from vqverdict.v1.common_pb2 import Notice
from vqverdict_server.judging.defects import is_of_a_label
from vqverdict_server.metrics.scores import may_see_colour

DOUBTS = (
    "misaligned",
    "range_suspect",
    "damaged",
    "raw_layout_suspect",
    "matrix_differs",
    "transfer_differs",
    "primaries_differ",
    "interlacing_differs",
    "reference_suspect",
)
"""Warnings that overturn a conclusion: the scores do not compare what the caller thinks."""

DOUBTS_OF_COLOUR = ("chroma_location_differs",)
"""Warnings that overturn only a conclusion that rests on chroma."""

_OF_PAIRING = ("misaligned", "raw_layout_suspect", "interlacing_differs", "reference_suspect")
_OF_LEVELS = ("range_suspect", "transfer_differs")

_NO_BEARING = (
    *("identical", "range_differs", "tag_differs", "stream_chosen", "option_unused"),
    *("nvdec_unavailable", "backend_changed", "gpu_unusable"),
)
"""Warnings that leave a conclusion as sound as it was."""


def distinct(notices: Iterable[Notice]) -> list[Notice]:
    return list({notice.message: notice for notice in notices}.values())


def _warnings(measurement: measurement_pb2.Measurement) -> list[Notice]:
    of_renditions = [warning for each in measurement.renditions for warning in each.warnings]
    return distinct([*of_renditions, *measurement.reference.warnings])


def doubts_in(warnings: Iterable[Notice], scores: Iterable[str]) -> list[Notice]:
    """Those that overturn a conclusion from these scores."""
    codes = DOUBTS + DOUBTS_OF_COLOUR if any(map(may_see_colour, scores)) else DOUBTS
    return [warning for warning in warnings if warning.code in codes]


def pairs_are_doubted(warnings: Iterable[Notice]) -> bool:
    """Frames that are paired wrongly score as a glitch does."""
    return any(warning.code in _OF_PAIRING for warning in warnings)


def levels_are_doubted(warnings: Iterable[Notice]) -> bool:
    return any(warning.code in _OF_LEVELS for warning in warnings)


def doubts(measurement: measurement_pb2.Measurement, scores: Iterable[str]) -> list[Notice]:
    return doubts_in(_warnings(measurement), scores)


def caveats(measurement: measurement_pb2.Measurement) -> list[Notice]:
    """The warnings that bear on a verdict, the doubts among them."""
    return [each for each in _warnings(measurement) if each.code not in _NO_BEARING and not is_of_a_label(each.code)]
