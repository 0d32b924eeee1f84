"""Whether a rendition stands still while its reference moves."""

from vqverdict_server.measuring.samples import Samples, rms

_STILL = 0.5
"""A picture that has changed by less than this has not moved: rounding does as much."""
_FROZEN_SHARE = 0.3
"""A frozen rendition changes by under this share of what the reference does. It is not 0, as an encoder goes on
refining a picture that stands."""
_FROZEN_ONSET = 1.05
"""A freeze dates from when the error first grows by more than its samples scatter."""
_FROZEN_GROWTH = 2.0
"""It counts once the error has doubled. An encoder that skips blocks in a slow pan catches up before that."""
_LEAST_FROZEN_ERROR = 3.0
"""An error of 39 dB. Below it a picture is good, whether or not it stands."""


def is_visible(change: float, error: float) -> bool:
    """In a rendition whose pictures have this error anyway."""
    return change > max(_FROZEN_GROWTH * error, _LEAST_FROZEN_ERROR)


def has_moved(earlier: Samples, later: Samples) -> bool:
    return rms(later.luma - earlier.luma) > _LEAST_FROZEN_ERROR


class Standstill:
    """The frames since the rendition last moved, and whether the reference has left them behind."""

    def __init__(self, reference: Samples, rendition: Samples, error: float) -> None:
        self._reference, self._rendition, self._error = reference, rendition, error
        self.since: int | None = None
        self.shows = False

    def goes_on(self, frame: int, reference: Samples, rendition: Samples, error: float) -> bool:
        drift = rms(reference.luma - self._reference.luma)
        if drift < _STILL or rms(rendition.luma - self._rendition.luma) > _FROZEN_SHARE * drift:
            return False
        # An encoder that takes the grain out of a still scene stands still too, but its error does not grow.
        if error > _FROZEN_ONSET * self._error:
            self.since = frame if self.since is None else self.since
        else:
            self.since = None
        self.shows = self.since is not None and (self.shows or is_visible(error, self._error))
        return True
