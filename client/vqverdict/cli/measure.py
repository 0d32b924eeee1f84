"""`vqverdict measure`."""

from pathlib import Path
from typing import Any

import click

from vqverdict import Client
from vqverdict.cli import clip_options, measurement_text, output
from vqverdict.cli.connection import with_client
from vqverdict.cli.options import json_option
from vqverdict.cli.progress import progress_bar
from vqverdict.cli.text import counted
from vqverdict.results.measurement import Measurement


def _show(measurement: Measurement) -> None:
    measurement_text.heading(measurement)
    for rendition in measurement.renditions:
        facts = (f"{rendition.width}x{rendition.height} {rendition.codec}", measurement_text.bitrate(rendition))
        scored = f"{counted(rendition.frames_compared, 'frame')} scored"
        output.say()
        output.say(f"{rendition.path}: {', '.join(filter(None, (*facts, scored)))}", bold=True)
        measurement_text.preparation([rendition])
        measurement_text.pooled_scores(rendition)


@click.command(epilog=clip_options.PER_CLIP_HELP)
@clip_options.reference_options
@click.argument("clips", nargs=-1, required=True, metavar="CLIP...")
@clip_options.scoring_options
@clip_options.reading_options
@clip_options.search_options
@measurement_text.csv_option
@json_option
@with_client
def measure(client: Client, clips: tuple[str, ...], csv_path: Path | None, as_json: bool, **arguments: Any) -> None:
    """Score renditions against their reference, decoding each clip once.

    \b
      vqverdict measure --ref source.y4m 1080p.mp4 720p.mp4 --metrics psnr,vmaf

    PSNR, SSIM, MS-SSIM and VMAF equal libvmaf's. "mean" is the mean of the frames' scores; PSNR's "overall" comes
    from the mean squared error. A clip of another size is scaled to the reference's. Unequal lengths are an error.
    """
    reference, *renditions = clip_options.take_clips(clips, arguments)
    with progress_bar() as on_progress:
        measurement = client.measure(reference, renditions, on_progress=on_progress, **arguments)
    measurement_text.warn(measurement)
    output.deliver(measurement, as_json, _show)
    if csv_path:
        measurement_text.write_frames(csv_path, measurement)
