"""The alignment search of NTIA TR-09-457 (Appendices A and B.1), over one pass of the clips."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from vqverdict._spelling import option, spelled
from vqverdict.v1 import measure_pb2, measurement_pb2
from vqverdict_kernels.search import Fit, SearchSettings, ShiftSearch
from vqverdict_server.errors import InputError, about_clip
from vqverdict_server.measuring.clip_pairs import ClipPair, PairedFrames, plan_pairs, settle_views
from vqverdict_server.measuring.job_run import JobRun
from vqverdict_server.measuring.recovery import find_start_offsets
from vqverdict_server.measuring.request import block_of, max_shift_of
from vqverdict_server.media.picture import Picture
from vqverdict_server.notices import notices
from vqverdict_stats.errors import Notice

_Group = list[tuple[Picture, list[Picture]]]


def _settings(pair: ClipPair, search: measure_pb2.Search) -> SearchSettings:
    max_x, max_y, max_t = max_shift_of(search)
    block = block_of(search)
    width, height = pair.view.size
    if search.HasField("region"):
        left, top, across, down = search.region.x, search.region.y, search.region.width, search.region.height
    else:
        left, top = max_x, max_y
        across, down = (width - 2 * max_x) // block[0] * block[0], (height - 2 * max_y) // block[1] * block[1]
    if not (max_x <= left < left + across <= width - max_x and max_y <= top < top + down <= height - max_y):
        raise InputError(
            "bad_option",
            f"the search does not fit {pair.clip.name} at {width}x{height}: its region must keep {max_x} pixels from "
            f"the sides and {max_y} from the top and bottom. "
            f"Make {option('region')}, {option('max_shift')} or {option('block')} smaller.",
        )
    if across % block[0] or down % block[1]:
        raise InputError(
            "bad_option", f"the {block[0]}x{block[1]} of {option('block')} must divide the region's {across}x{down}."
        )
    if pair.pairing.rule == "content":  # time is settled already
        max_t = 0
    return SearchSettings(max_x, max_y, max_t, (left, top, across, down), block, pair.view.layout.depth)


class _PairSearch:
    """Slides a window of the reference along one pair, and groups the frames that are to be fitted."""

    def __init__(self, run: JobRun, pair: ClipPair, search: measure_pb2.Search) -> None:
        self._backend, self._pair, self._request = run.backend, pair, search
        with about_clip(pair.clip.place.index):
            self._settings = _settings(pair, search)
        self._search = ShiftSearch(run.backend, self._settings)
        self._window: deque[tuple[Picture, Picture | None]] = deque(maxlen=2 * self._settings.max_t + 1)
        self._group: _Group = []
        self._fitted: list[int] = []
        self._latest: Picture | None = None

    @property
    def done(self) -> bool:
        wanted = self._request
        return wanted.HasField("last_frame") and self._latest is not None and self._latest.number >= wanted.last_frame

    def advance(self, reference: Picture, partner: Picture | None) -> _Group | None:
        """Take the next pair, and return a group once one is complete."""
        window, wanted = self._window, self._request
        window.append((reference, partner))
        centre = window[self._settings.max_t][1] if len(window) == window.maxlen else None
        if centre is None or centre is self._latest or self.done:  # a held frame counts once
            return None
        self._latest = centre
        after_start = centre.number >= wanted.first_frame if wanted.HasField("first_frame") else window[0][1]
        before_end = centre.number <= wanted.last_frame if wanted.HasField("last_frame") else window[-1][1]
        if after_start and before_end:
            self._group.append((centre, [picture for picture, _ in window]))
        if len(self._group) < self._settings.block[2]:
            return None
        group, self._group = self._group, []
        self._fitted += [picture.number for picture, _ in group]
        return group

    def add(self, group: _Group) -> None:
        backend = self._backend
        self._search.add(
            [(clip.surface(backend), [each.surface(backend) for each in window]) for clip, window in group]
        )

    def result(self) -> measurement_pb2.Alignment:
        with about_clip(self._pair.clip.place.index):
            self._check_frames()
        fit = self._search.best()
        return measurement_pb2.Alignment(
            shift_x=fit.shift_x,
            shift_y=fit.shift_y,
            shift_t=fit.shift_t + self._pair.pairing.offset,
            gain=fit.gain,
            offset=fit.offset,
            psnr_y=fit.psnr,
            frames_compared=len(self._fitted),
            backend=self._backend.name,
            conversions=notices(self._pair.conversions()),
            warnings=notices(self._edge_warnings(fit)),
        )

    def _check_frames(self) -> None:
        name, wanted, max_t = self._pair.clip.name, self._request, self._settings.max_t
        given = wanted.HasField("first_frame") or wanted.HasField("last_frame")
        if not (self._fitted or given):
            raise InputError(
                "too_short",
                f"{name} and its reference need {2 * max_t + self._settings.block[2]} frames in common for a search "
                f"of ±{max_t} frames. Give a smaller T in {spelled('max_shift=(X, Y, T)', '--max-shift X,Y,T')}, "
                f"or more {option('frames')} if you set that.",
            )
        exact = self._pair.pairing.rule == "order"
        if (
            not self._fitted
            or (exact and wanted.HasField("first_frame") and self._fitted[0] != wanted.first_frame)
            or (exact and wanted.HasField("last_frame") and self._fitted[-1] != wanted.last_frame)
        ):
            raise InputError(
                "bad_option",
                f"{option('frame_range')} must lie within {name}, keep {max_t} frames from both ends of the reference, "
                "and be a whole number of blocks long.",
            )

    def _edge_warnings(self, fit: Fit) -> list[Notice]:
        settings = self._settings
        axes = {
            "x": (fit.shift_x, settings.max_x),
            "y": (fit.shift_y, settings.max_y),
            "t": (fit.shift_t, settings.max_t),
        }
        edges = [axis for axis, (shift, most) in axes.items() if abs(shift) == most > 0]
        message = (
            f"the best shift of {self._pair.clip.name} lies on the edge of the search in {' and '.join(edges)}, "
            "so the true one may lie beyond. Widen --max-shift."
        )
        return [Notice("alignment_at_edge", message)] if edges else []


def search_pairs(run: JobRun, pairs: Sequence[ClipPair], search: measure_pb2.Search, default_offset: float) -> None:
    """Give each pair its `alignment`."""
    searches = [_PairSearch(run, pair, search) for pair in pairs]
    seconds = search.max_offset if search.HasField("max_offset") else default_offset
    if seconds and pairs[0].pairing.rule != "content":
        find_start_offsets(run, pairs, seconds, covered=max_shift_of(search)[2])
    run.reporter.stage("aligning", run.expected_frames(pairs[0].reference))
    with PairedFrames(run, pairs, run.frame_limit) as paired, run.frame_threads() as submit:
        for step in paired:
            for pair, each, partner in zip(pairs, searches, step.partners, strict=True):
                if group := each.advance(step.reference[pair.reference_view], partner):
                    submit(partial(each.add, group), lambda _: None)
            if all(each.done for each in searches):
                break
    for pair, each in zip(pairs, searches, strict=True):
        pair.alignment = each.result()


def apply_alignment(run: JobRun, pair: ClipPair) -> None:
    """Score the pair at its shifts. Gain and offset stay in, since viewers see them."""
    assert pair.alignment is not None
    pair.pairing = replace(pair.pairing, offset=pair.alignment.shift_t)
    settle_views(run, pair)
    pair.warnings += [Notice(warning.code, warning.message) for warning in pair.alignment.warnings]


def align(run: JobRun) -> measurement_pb2.Alignment:
    task = run.job.align
    with run.open_clip(0) as reference, run.open_clip(1) as clip:
        pictures = measure_pb2.MeasureTask(scaler=task.scaler, stretch=task.stretch)
        (pair,) = plan_pairs(run, reference, [clip], pictures)
        search_pairs(run, [pair], task.search, default_offset=0)
    assert pair.alignment is not None
    pair.alignment.warnings.extend(notices([*run.warnings, *reference.warnings, *clip.warnings, *pair.warnings]))
    return pair.alignment
