"""Seeded contents, sound encodes of them, and encodes with one fault each."""

import os
import random
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.clips import FFMPEG

RATE = 25
_SIZE = "320x180"
_TAGS = "setparams=colorspace=bt709:color_trc=bt709:color_primaries=bt709:range=tv,setsar=1"


def _landscape(seed: int, speed: float, label: str = "") -> str:
    """Coloured noise at three scales, which the camera pans over."""
    layers = [
        f"color=gray:s={size}:r={RATE}:d={1 / RATE},format=yuv444p,noise=alls={strength}:all_seed={seed + index},"
        f"scale=640x360:flags=bicubic[l{label}{index}]"
        for index, (size, strength) in enumerate((("16x10", 90), ("64x36", 50), ("320x180", 25)))
    ]
    mixed = f"[l{label}0][l{label}1]blend=all_mode=grainmerge[m{label}];[m{label}][l{label}2]blend=all_mode=grainmerge"
    pan = f"crop=320:180:160+150*sin(n*{speed}/150):90+80*sin(n*{speed}/190)"
    return f"{';'.join(layers)};{mixed},hue=s=0.4,loop=-1:1,setpts=N/{RATE}/TB,{pan}"


_FADES = "fade=in:st=0:d=1,fade=out:st=2.5:d=0.7:enable='lt(t,3.6)',fade=in:st=3.6:d=0.3:enable='gte(t,3.6)'"
CONTENTS = {
    "pan": _landscape(1, 2),
    "grain": f"{_landscape(2, 0.6)},noise=c0s=16:c1s=8:c2s=8:allf=t:all_seed=2",
    "monochrome": f"{_landscape(3, 1.5)},hue=s=0",
    "fades": f"{_landscape(4, 1.5)},{_FADES}",
    "cuts": f"{_landscape(5, 0, 'a')}[still];{_landscape(6, 6, 'b')},noise=c0s=10:c0f=t:c0_seed=6[busy];"
    "[still][busy]overlay=enable='gte(mod(t,3),1.4)'",
    "burst": f"{_landscape(7, 0.3, 'a')}[calm];{_landscape(8, 8, 'b')},noise=c0s=10:c0f=t:c0_seed=8[busy];"
    "[calm][busy]overlay=enable='between(t,3,3.8)'",
    "graphics": f"testsrc2=s={_SIZE}:r={RATE}",
}
"""FFmpeg filter graphs. `cuts` goes back and forth between a still scene and a fast, grainy one. `burst` has
under a second of that in a calm clip, which starves a constant bitrate."""

_X264 = "-c:v libx264 -preset veryfast"
_X265 = "-c:v libx265 -preset ultrafast -x265-params log-level=0"
_AV1 = "-c:v libsvtav1 -preset 11"
_VP9 = "-c:v libvpx-vp9 -cpu-used 5"
_DEEP = "-pix_fmt yuv420p10le"
SOUND = {
    "x264-crf18": f"{_X264} -crf 18",
    "x264-crf30": f"{_X264} -crf 30",
    "x264-crf40": f"{_X264} -crf 40",
    "x264-abr": f"{_X264} -b:v {{rate}}",
    "x264-abr-low": f"{_X264} -b:v {{half}}",
    "x264-cbr": f"{_X264} -b:v {{rate}} -maxrate {{rate}} -bufsize {{rate}}",
    "x264-cbr-low": f"{_X264} -b:v {{half}} -maxrate {{half}} -bufsize {{half}} -g 50",
    "x264-gop12": f"{_X264} -crf 26 -g 12 -bf 0",
    "x264-half-size": f"{_X264} -crf 26 -vf scale=iw/4*2:ih/4*2",
    "x264-10bit": f"{_X264} -crf 24 {_DEEP}",
    "x264-live": f"{_X264} -tune zerolatency -intra-refresh 1 -g 25 -b:v {{rate}} -maxrate {{rate}} -bufsize {{half}}",
    "x265-crf22": f"{_X265} -crf 22",
    "x265-crf36": f"{_X265} -crf 36",
    "x265-abr": f"{_X265} -b:v {{half}}",
    "x265-cbr-10bit": f"{_X265} -b:v {{rate}} -maxrate {{rate}} -bufsize {{rate}} {_DEEP}",
    "av1-crf30": f"{_AV1} -crf 30",
    "av1-crf55-10bit": f"{_AV1} -crf 55 {_DEEP}",
    "av1-abr": f"{_AV1} -b:v {{half}}",
    "av1-cbr": f"{_AV1} -b:v {{rate}} -svtav1-params rc=2:pred-struct=1",
    "vp9-crf32": f"{_VP9} -crf 32 -b:v 0",
    "vp9-abr": f"{_VP9} -b:v {{half}} -g 60",
    "vp9-cbr": f"{_VP9} -deadline realtime -b:v {{rate}} -minrate {{rate}} -maxrate {{rate}}",
}
"""`rate` is the baseline's bitrate, and `half` is half of that."""

_DURING = "enable='between(n,{first},{last})'"
IN_A_STRETCH = {
    "frozen": ("glitch", "split[a][b];[a][b]freezeframes=first={first}:last={last}:replace={before}"),
    "black": ("glitch", f"drawbox=c=black:t=fill:{_DURING}"),
    "half-black": ("glitch", f"drawbox=y=ih/2:c=black:t=fill:{_DURING}"),
    "mosaic": ("glitch", f"pixelize=w=32:h=32:{_DURING}"),
    "blocks": ("glitch", f"pixelize=w=8:h=8:{_DURING}"),
    "snow": ("glitch", f"noise=c0s=90:c0f=t:c0_seed=1:{_DURING}"),
    "torn": ("glitch", f"split[a][b];[b]crop=iw:ih/3:0:0[top];[a][top]overlay=W/8:H/2:{_DURING}"),
    "green": ("colour", f"lutyuv=u=0:v=0:{_DURING}"),
    "grey": ("colour", f"hue=s=0:{_DURING}"),
}
DROPOUTS = {
    "zeroed": ("glitch", f"lutyuv=y=0:u=0:v=0:{_DURING}"),
    "partly-zeroed": ("glitch", f"split[a][b];[b]lutyuv=y=0:u=0:v=0[lost];[a][lost]overlay=y=H*2/3:{_DURING}"),
}
"""What a decoder leaves of a frame that it lost: green."""
THROUGHOUT = {
    "all-green": ("colour", "lutyuv=u=0:v=0"),
    "all-grey": ("colour", "hue=s=0"),
    "swapped": ("colour", "swapuv"),
    "turned": ("colour", "hue=h=15"),
    "oversaturated": ("colour", "hue=s=1.3"),
    "lifted": ("colour", "lutyuv=y=val+12"),
    "wrong-gamma": ("colour", "eq=gamma=0.8"),
    "squashed": ("display", "setsar=3/4"),
    "half-speed": ("display", f"setpts=2*PTS,fps={RATE / 2}"),
    "bt601-tag": ("display", "setparams=colorspace=smpte170m"),
    "pq-tag": ("display", "setparams=color_trc=smpte2084"),
}
_NEED_COLOUR = {"grey", "all-grey", "swapped", "turned", "oversaturated"}
_LENGTHS = (6, 12, 25)
"""In frames, from just under a quarter of a second."""
_DROPOUT_LENGTHS = (1, 3)


@dataclass(frozen=True)
class Broken:
    """An encode, the code of its defect, the frames that it spoils, and the options that it is measured with."""

    path: Path
    code: str
    frames: range | None = None
    options: dict[str, Any] = field(default_factory=dict)


def _run(target: Path, *arguments: str | Path) -> Path:
    if not target.exists():
        draft = target.with_stem("draft")
        command: list[str | Path] = [FFMPEG, "-nostdin", "-v", "error", "-y", *arguments, "-an", draft]
        subprocess.run(command, check=True, env=os.environ | {"SVT_LOG": "0"})
        draft.rename(target)
    return target


class Content:
    """One of `CONTENTS`, or a clip of real footage. Each file is made when it is first asked for, and kept."""

    def __init__(self, source: str | Path, folder: Path, frames: int) -> None:
        self.name = source.stem if isinstance(source, Path) else source
        self.frames, self._folder = frames, folder / f"{self.name}-{frames}"
        self._folder.mkdir(parents=True, exist_ok=True)
        if isinstance(source, Path):  # a clip that is too short starts again, which makes a cut
            reading = ["-stream_loop", "-1", "-i", str(source), "-vf"]
            graph = f"scale=320:trunc(320/dar/4)*4,setpts=N/{RATE}/TB"
        else:
            reading, graph = ["-filter_complex"], CONTENTS[source]
        options = ["-r", str(RATE), "-frames:v", str(frames), "-c:v", "ffvhuff"]
        self.reference = _run(self._folder / "reference.mkv", *reading, f"{graph},format=yuv420p,{_TAGS}", *options)
        self.baseline = self._encode("baseline", f"{_X264} -crf 23")

    def _encode(self, name: str, options: str, *more: str) -> Path:
        return _run(self._folder / f"{name}.mp4", "-i", self.reference, "-threads", "1", *options.split(), *more)

    def sound(self, name: str) -> Path:
        rate = 8 * self.baseline.stat().st_size * RATE // self.frames
        return self._encode(name, SOUND[name].format(rate=rate, half=rate // 2))

    def spoiled(self, fault: str, first: int, length: int) -> Broken:
        code, graph = (IN_A_STRETCH | DROPOUTS)[fault]
        graph = graph.format(first=first, last=first + length - 1, before=first - 1)
        path = self._encode(f"{fault}-{first}-{length}", f"{_X264} -crf 23", "-filter_complex", graph)
        return Broken(path, code, range(first, first + length))

    def spoiled_throughout(self, fault: str) -> Broken:
        code, graph = THROUGHOUT[fault]
        return Broken(self._encode(fault, f"{_X264} -crf 23", "-vf", graph), code)

    def cut_short(self, lacking: int, option: str) -> Broken:
        kept = self.frames - lacking
        path = self._encode(f"first-{kept}", f"{_X264} -crf 23", "-frames:v", str(kept))
        return Broken(path, "truncated", range(kept, self.frames), {option: True})

    def _stretches(self, length: int) -> list[int]:
        """Where a stretch may start. A fault in a part that is still or black would leave no mark."""
        moving = {"cuts": [range(36, 74), range(111, 149)], "fades": [range(25, 62), range(98, self.frames)]}
        parts = moving.get(self.name, [range(1, self.frames)])
        return [first for part in parts for first in part if first + length <= min(part.stop, self.frames)]

    def _visible_freezes(self, starts: list[int], length: int) -> list[int]:
        """Those in which no frame of the reference equals the one that is held."""
        command: list[str | Path] = [FFMPEG, "-nostdin", "-v", "error", "-i", self.reference, "-f", "framemd5", "-"]
        lines = subprocess.run(command, check=True, capture_output=True).stdout.splitlines()
        hashes = [line.split()[-1] for line in lines if not line.startswith(b"#")]
        return [first for first in starts if hashes[first - 1] not in hashes[first : first + length]]

    def broken(self) -> Iterator[Broken]:
        """Each fault at each length, in a place of its own: the very start and end are among them."""
        chance = random.Random(self.name)
        skipped = _NEED_COLOUR if self.name == "monochrome" else set()
        for fault in (fault for fault in IN_A_STRETCH | DROPOUTS if fault not in skipped):
            for length in _DROPOUT_LENGTHS if fault in DROPOUTS else _LENGTHS:
                starts = self._stretches(length)
                first = chance.choice([starts[0], starts[-1], *chance.sample(starts, 4)])
                if fault == "frozen":
                    visible = self._visible_freezes(starts, length)
                    if not visible:
                        continue
                    first = min(visible, key=lambda each: abs(each - first))
                yield self.spoiled(fault, first, length)
        yield from (self.spoiled_throughout(fault) for fault in THROUGHOUT if fault not in skipped)
        yield self.cut_short(_LENGTHS[0], "align")
        yield self.cut_short(self.frames * 4 // 5, "follow")
