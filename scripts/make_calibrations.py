"""Make the built-in calibrations again from the public tables that they rest on.

Each table has a row for each stimulus, with the columns source, mos, ci (or std and n) and the metrics'.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

from vqverdict.v1 import calibration_pb2, common_pb2
from vqverdict_server.calibrations import document, store
from vqverdict_server.calibrations.make import make_calibration
from vqverdict_server.limits import Limits

CREDITS = {
    "uhd1": "AVT-VQDB-UHD-1, TU Ilmenau (Rao, Göring, Robitza, Feiten and Raake, IEEE ISM 2019)",
    "nvc": "AVT-VQDB-UHD-1-NVC, TU Ilmenau (Herb and others, 2025)",
}


@dataclass(frozen=True)
class Recipe:
    metric: str
    database: str
    variant: str
    related_variant: bool = False
    exclude_sources: tuple[str, ...] = ()


RECIPES = (
    # In test 1 the published scores of water_netflix fall as MOS rises, as they do when frames are misaligned.
    Recipe("vmaf", "uhd1", "the model vmaf_rb_v0.6.3, rounded to integers", True, ("water_netflix",)),
    Recipe("vmaf_4k", "nvc", "libvmaf's model vmaf_4k_v0.6.1, after Lanczos upscaling"),
    Recipe("vmaf_4k_neg", "nvc", "libvmaf's 4K model with no enhancement gain, after Lanczos upscaling"),
    Recipe("psnr_y", "nvc", "libvmaf's luma PSNR, after Lanczos upscaling"),
    Recipe("ssim", "nvc", "libvmaf's float_ssim, after Lanczos upscaling"),
    Recipe("ms_ssim", "nvc", "libvmaf's float_ms_ssim, after Lanczos upscaling"),
)


def make(recipe: Recipe, tables: list[Path]) -> bytes:
    request = calibration_pb2.CalibrateRequest(
        tables=[common_pb2.TableFile(name=path.name, content=path.read_bytes()) for path in tables],
        metric=recipe.metric,
        exclude_sources=recipe.exclude_sources,
        conditions=calibration_pb2.ViewingConditions(
            width=3840, height=2160, hdr=False, variant=recipe.variant, related_variant=recipe.related_variant
        ),
        credit=CREDITS[recipe.database],
    )
    return document.encode(make_calibration(request, Limits()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--uhd1", type=Path, nargs=3, required=True, metavar="TABLE", help="AVT-VQDB-UHD-1, tests 1-3")
    parser.add_argument("--nvc", type=Path, nargs=1, required=True, metavar="TABLE", help="AVT-VQDB-UHD-1-NVC")
    parser.add_argument("--out", type=Path, default=store.BUILT_IN, metavar="DIR", help="default: in the package")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for recipe in RECIPES:
        path = arguments.out / f"{recipe.metric}.json"
        path.write_bytes(make(recipe, getattr(arguments, recipe.database)))
        print(path)


if __name__ == "__main__":
    main()
