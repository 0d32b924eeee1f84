"""The options of the commands that read clips, and their way into the SDK's arguments."""

import re
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import click

from vqverdict import Clip
from vqverdict._spelling import AS_TAGGED
from vqverdict.cli.options.common import comma_list, stacked


class _Numbers(click.ParamType):  # type: ignore[type-arg]
    """Whole numbers in a fixed notation, such as WxH."""

    def __init__(self, notation: str, pattern: str) -> None:
        self.name, self._pattern = notation, pattern.replace("N", r"\s*(\d{1,9})\s*")

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[int, ...]:
        match = re.fullmatch(self._pattern, value, re.IGNORECASE)
        if match is None:
            self.fail(f"{value!r} is not of the form {self.name}.")
        return tuple(map(int, match.groups("0")))


_SIZE = _Numbers("WxH", "N[x×]N")
_RECTANGLE = _Numbers("WxH+X+Y", "N[x×:]N[+:]N[+:]N")
_EXTENT = _Numbers("X,Y,T", "N,N,N")
_COUNT = click.IntRange(0)
_POSITIVE = click.IntRange(1)


def _rate(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> tuple[float, ...]:
    try:
        return tuple(float(Fraction(value)) for value in values)
    except (ValueError, ZeroDivisionError, OverflowError):
        raise click.BadParameter("give a number, or a fraction such as 30000/1001.") from None


def _models(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> dict[str, str] | None:
    models = {}
    for value in values:
        name, _, path = value.partition("=")
        if not (name and path):
            raise click.BadParameter(f"{value!r} is not of the form NAME=FILE.json.")
        if name in models:
            raise click.BadParameter(f"two models are named {name!r}.")
        models[name] = path
    return models or None


# How to read one clip: the SDK's keyword, the option's settings, and its help.
_RAW: dict[str, tuple[dict[str, Any], str]] = {
    "size": ({"type": _SIZE}, "The size of raw video, unless its name gives it."),
    "pixel_format": ({"metavar": "NAME"}, "The format of raw video, such as yuv420p10le or uyvy422."),
    "fps": ({"metavar": "R", "callback": _rate}, "The frame rate of raw video, or of a stream with none."),
}
_READING: dict[str, tuple[dict[str, Any], str]] = {
    "crop": ({"type": _RECTANGLE}, "Keep only this part of the picture."),
    "skip": ({"type": _COUNT, "metavar": "N"}, "Leave out the first N frames."),
    "stream": ({"type": _COUNT, "metavar": "N"}, "Read the video stream N, counted from 0."),
    "range": ({"type": click.Choice(["limited", "full", AS_TAGGED])}, "Override the range tag."),
    "transfer": ({"type": click.Choice(["bt1886", "srgb", "hlg", "pq", AS_TAGGED])}, "Override the transfer tag."),
    "matrix": ({"type": click.Choice(["bt601", "bt709", "bt2020", AS_TAGGED])}, "Supply or override the matrix tag."),
    "chroma_location": (
        {
            "type": click.Choice(["left", "center", "topleft", "top", "bottomleft", "bottom", AS_TAGGED]),
            "metavar": "PLACE",
        },
        "Supply or override where chroma samples lie: left, center, topleft, top, bottomleft or bottom.",
    ),
}
_PER_CLIP = _RAW | _READING

PER_CLIP_HELP = (
    "--crop, --skip, --stream, --range, --transfer, --matrix and --chroma-location apply to the clips other than the "
    f"reference: give one once for all of them, or once for each in their order, where {AS_TAGGED} leaves a tag as it "
    "is. --size, --pixel-format and --fps also serve a raw reference. Each has a twin for the reference alone, such as "
    "--ref-crop. A clip named - is standard input."
)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


reading_options = stacked(
    click.option("--frames", type=_POSITIVE, metavar="N", help="Use only the first N frames."),
    *(click.option(_flag(name), multiple=True, help=text, **more) for name, (more, text) in _PER_CLIP.items()),
    click.option("--allow-damaged", is_flag=True, help="Score what decodes of a damaged clip, with a warning."),
    click.option("--no-film-grain", is_flag=True, help="Decode AV1 without its film grain."),
    click.option("--nvdec", is_flag=True, help="Decode on an NVIDIA GPU where that works. Not yet run on one."),
    click.option(
        "--backend",
        type=click.Choice(["auto", "cuda", "cpu", "numpy"]),
        help="Where the kernels run. Default: auto, the first of the others that works.",
    ),
    click.option("--threads", type=_POSITIVE, metavar="N", help="Use at most N threads. Default: the usable cores."),
)

reference_twins = stacked(
    *(click.option(_flag(f"ref_{name}"), multiple=True, hidden=True, **more) for name, (more, _) in _PER_CLIP.items())
)

_REFERENCE_HELP = "The reference: the source that was encoded."
reference_options = stacked(click.option("--ref", required=True, metavar="REF", help=_REFERENCE_HELP), reference_twins)
optional_reference = stacked(click.option("--ref", metavar="REF", help=_REFERENCE_HELP), reference_twins)

scaling_options = stacked(
    click.option(
        "--scaler",
        metavar="NAME",
        help="How to scale a clip of another size: bicubic (the default), bilinear, lanczos, spline, area or neighbor.",
    ),
    click.option("--stretch", is_flag=True, help="Scale a clip even if it has another shape than the reference."),
)

search_options = stacked(
    click.option("--max-shift", type=_EXTENT, help="Search ± this many pixels and frames. Default: 1,1,8."),
    click.option(
        "--max-offset",
        type=float,
        metavar="SECONDS",
        help="First look coarsely for a start offset of up to this long. Default: 5 with --align, otherwise 0.",
    ),
    click.option("--region", type=_RECTANGLE, help="Fit only this part of the clip."),
    click.option("--frame-range", type=_Numbers("FIRST,LAST", "N[,:-]N"), help="Fit only these frames of the clip."),
    click.option("--block", type=_EXTENT, help="Fit gain and offset to the means of blocks of this size."),
)

scoring_options = stacked(
    click.option(
        "--metrics",
        callback=comma_list,
        metavar="NAME,...",
        help="Such as psnr, ssim, vmaf, vmaf_neg, xpsnr and siti. An unknown name lists all. Default: psnr,ssim,vmaf.",
    ),
    click.option(
        "--vmaf-engine",
        type=click.Choice(["auto", "kernels", "libvmaf"]),
        help="libvmaf gives its own numbers to the digit, more slowly. Default: auto, our kernels where they serve.",
    ),
    click.option(
        "--vmaf-model",
        multiple=True,
        callback=_models,
        metavar="NAME=FILE.json",
        help="Also score with this VMAF model, as NAME. Repeatable.",
    ),
    click.option("--align", is_flag=True, help="Find each clip's shift in space and time, and score it shifted."),
    click.option("--follow", is_flag=True, help="Follow dropped and repeated frames, and score those that match."),
    click.option("--by-time", is_flag=True, help="Pair frames by their timestamps, as for a variable frame rate."),
    click.option("--shortest", is_flag=True, help="Where lengths differ, score the frames that both clips have."),
    click.option("--subsample", type=_POSITIVE, metavar="N", help="Score every Nth frame, for a quick run."),
    click.option("--score-size", type=_SIZE, help="Score at this size. Default: the reference's."),
    scaling_options,
)


def _clip(path: str, settings: dict[str, Any]) -> Clip:
    settings = {name: value for name, value in settings.items() if not (name in _READING and value == AS_TAGGED)}
    if path != "-":
        return Clip(path, **settings)
    if sys.stdin is None or sys.stdin.isatty():
        raise click.UsageError("a clip named - is standard input, but nothing is piped to it.")
    return Clip(sys.stdin.buffer, name="-", **settings)


def take_clips(paths: Sequence[str], arguments: dict[str, Any]) -> list[Clip]:
    """The clips, the reference first if there is one. Their options leave `arguments`; the job's remain."""
    reference: dict[str, Any] = {}
    others: list[dict[str, Any]] = [{} for _ in paths]
    for name in _PER_CLIP:
        values, own = arguments.pop(name), arguments.pop(f"ref_{name}", ())
        if len(values) not in (0, 1, len(paths)):
            raise click.UsageError(f"give {_flag(name)} once, or once for each of the {len(paths)} clips.")
        for index, settings in enumerate(others if values else ()):
            settings[name] = values[index % len(values)]
        if own or (name in _RAW and len(values) == 1):
            reference[name] = (own or values)[-1]
    clips = [_clip(path, settings) for path, settings in zip(paths, others, strict=True)]
    return [_clip(arguments.pop("ref"), reference), *clips] if "ref" in arguments else clips


def refuse_without_clips(arguments: dict[str, Any]) -> None:
    """`arguments` are those that only clips have a use for."""
    for name, value in arguments.items():
        if value is not None and value is not False and value != ():
            raise click.UsageError(f"{_flag(name)} has no effect without --ref, since no clip is read.")
