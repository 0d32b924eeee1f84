"""The worst frames, beside the reference."""

import base64
import dataclasses
import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from vqverdict.cli import local_engine
from vqverdict.cli.job_clips import JobClips
from vqverdict.cli.report.clip_charts import as_shown
from vqverdict.cli.report.page import Still, Stills
from vqverdict.cli.text.terminal import decimals
from vqverdict.results.measurement import Defect, Measurement, Rendition

Rgb = NDArray[np.uint8]

_WHOLE = (640, 640)
_DETAIL = (256, 144)
_CELL = 8
_MOST_DEFECTS = 4
"""Each row of pictures adds about 200 kB to the page."""


def data_url(image: Image.Image, kind: str, **options: Any) -> str:
    file = io.BytesIO()
    image.save(file, kind, **options)
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"


def lowest_frames(rendition: Rendition, score: str, count: int) -> list[int]:
    """The lowest frame, and then the lowest ones that lie well away from it, since its neighbours look the same."""
    shown = as_shown(rendition, score)
    values, numbers = np.array(shown.per_frame[score]), np.array(shown.frame_numbers)
    if rendition.worst[score].frames[0].score > min(rendition.per_frame[score]):  # lower is better
        values = -values
    apart = min(rendition.frame_rate or 25, (numbers[-1] - numbers[0]) / (2 * count))
    found: list[int] = []
    while len(found) < count and np.isfinite(values).any():
        found.append(int(numbers[values.argmin()]))
        values[np.abs(numbers - found[-1]) <= apart] = np.inf
    return found


def _most_changed(reference: Rgb, rendition: Rgb) -> tuple[int, int, int, int]:
    """The box, of the detail's size, with the largest squared error."""
    height, width = reference.shape[:2]
    across, down = min(_DETAIL[0], width // 2) // _CELL, min(_DETAIL[1], height // 2) // _CELL
    if not (across and down):
        return 0, 0, width, height
    rows, columns = height // _CELL, width // _CELL
    error = np.square(reference[..., 1].astype(np.int32) - rendition[..., 1])[: rows * _CELL, : columns * _CELL]
    sums = np.pad(error.reshape(rows, _CELL, columns, _CELL).sum(axis=(1, 3)).cumsum(0).cumsum(1), (1, 0))
    boxes = sums[down:, across:] - sums[:-down, across:] - sums[down:, :-across] + sums[:-down, :-across]
    top, left = (int(cell) * _CELL for cell in np.unravel_index(boxes.argmax(), boxes.shape))
    return left, top, left + across * _CELL, top + down * _CELL


def _still(label: str, pixels: Rgb, box: tuple[int, int, int, int]) -> Still:
    image = Image.fromarray(pixels)
    detail = data_url(image.crop(box), "png")  # lossless, so that every artefact in it is the encoder's
    whole = image.copy()
    whole.thumbnail(_WHOLE, Image.Resampling.LANCZOS)
    scale = whole.width / image.width
    ImageDraw.Draw(whole).rectangle([edge * scale for edge in box], outline="#ffd400", width=1 + whole.width // 400)
    return Still(label, data_url(whole, "jpeg", quality=85), detail)


def _row(frame: int, reference: Rgb, shown: Sequence[tuple[Rendition, Rgb]], name: str, score: str) -> Stills:
    """The last of `shown` is the one that this is a worst frame of."""
    subject, pixels = shown[-1]
    box = _most_changed(reference, pixels)
    stills = [_still(f"{name} (reference)", reference, box)]
    for rendition, pixels in shown:
        value = rendition.per_frame[score][rendition.frame_numbers.index(frame)]
        stills.append(_still(f"{rendition.path}: {score} {value:.{decimals(score)}f}", pixels, box))
    time = f", {subject.frame_times[subject.frame_numbers.index(frame)]:.2f} s" if subject.frame_times else ""
    return Stills(f"Frame {frame}{time}", stills)


def worst_frames(measurement: Measurement, job: JobClips, score: str, *, together: bool) -> list[Stills]:
    """Each rendition's lowest frames. With `together`, only the last one's, with the others beside it."""
    renditions = measurement.renditions[-(len(job.clips) - 1) :]
    indices, count = range(len(renditions)), 3 if together or len(renditions) == 1 else 1
    subjects = indices[-1:] if together else indices
    order = [(frame, index) for index in subjects for frame in lowest_frames(renditions[index], score, count)]
    order.sort(key=lambda place: as_shown(renditions[place[1]], score).scores[score].min)
    shown = dataclasses.replace(measurement, renditions=tuple(as_shown(each, score) for each in measurement.renditions))
    return list(_read(shown, job, score, order, together=together).values())


def defective_frames(
    measurement: Measurement, job: JobClips, score: str, defects: Mapping[int, Sequence[Defect]], *, together: bool
) -> list[Stills]:
    """A frame of each of the first few defects that has one. `defects` are by the index of their rendition."""
    stored = len(measurement.renditions) - (len(job.clips) - 1)
    messages: dict[tuple[int, int], str] = {}
    for index, own in defects.items():
        for defect in own:
            if defect.worst_frame is not None:
                messages.setdefault((defect.worst_frame, index - stored), defect.message)
    rows = _read(measurement, job, score, list(messages)[:_MOST_DEFECTS], together=together) if messages else {}
    return [dataclasses.replace(row, caption=f"{messages[place]} {row.caption}") for place, row in rows.items()]


def _read(
    measurement: Measurement, job: JobClips, score: str, order: Sequence[tuple[int, int]], *, together: bool
) -> dict[tuple[int, int], Stills]:
    """`order` has (frame, rendition), counting only the renditions that have a clip.

    Pictures are shrunk as they come, so that only one row of them is ever held at full size.
    """
    name, renditions = measurement.reference.path, measurement.renditions[-(len(job.clips) - 1) :]
    wanted: dict[int, list[int]] = {}
    for frame, index in order:
        wanted.setdefault(frame, []).extend(range(len(renditions)) if together else [index])
    rows, beside = {}, {}
    for frame, index, reference, pixels in local_engine.read_stills(job.clips, job.options, renditions, wanted):
        if (frame, index) not in order:
            beside[frame] = [(renditions[index], pixels)]
            continue
        shown = [*beside.pop(frame, []), (renditions[index], pixels)]
        rows[frame, index] = _row(frame, reference, shown, name, score)
    return {place: rows[place] for place in order if place in rows}
