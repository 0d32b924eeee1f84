"""Real video files for tests, from seeded synthetic pictures."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import av
import numpy as np
from scipy import ndimage


def scene(frames=24, size=(192, 176), seed=0, speed=2):
    """Luma in the limited range: a textured background that pans, behind a patch that moves the other way."""
    width, height = size
    random = np.random.default_rng(seed)
    shape = (height + frames, width + speed * frames)
    texture = sum(sigma * ndimage.gaussian_filter(random.normal(size=shape), sigma) for sigma in (1, 3, 9))
    texture = np.clip(125 + 32 * texture / texture.std(), 30, 220)
    patch = texture[: height // 3, : width // 3][::-1, ::-1]
    lumas = []
    for t in range(frames):
        luma = texture[t // 2 : t // 2 + height, speed * t : speed * t + width].copy()
        top, left = (3 * t) % (height - len(patch)), (5 * t) % (width - patch.shape[1])
        luma[top : top + len(patch), left : left + patch.shape[1]] = patch
        lumas.append(luma.round().astype(np.uint8))
    return lumas


def colour_scene(frames=24, size=(192, 176), seed=0):
    """Frames of `scene` in 4:2:0, with colours of their own that do not follow from the luma."""
    half = size[0] // 2, size[1] // 2
    chromas = [scene(frames, half, seed + plane, speed=1) for plane in (1, 2)]
    made = [frame_of(luma) for luma in scene(frames, size, seed)]
    for index, planes in enumerate(chromas, 1):
        for frame, plane in zip(made, planes, strict=True):
            plane_of(frame, index)[:] = 128 + 0.6 * (ndimage.gaussian_filter(plane.astype(float), 2) - 125)
    return made


def plane_of(frame, index):
    """A writable view of one plane of a planar frame."""
    plane = frame.planes[index]
    kind = np.uint8 if frame.format.components[0].bits <= 8 else np.uint16
    return np.frombuffer(plane, kind).reshape(plane.height, -1)[:, : plane.width]


def frame_of(luma, pixel_format="yuv420p"):
    """A planar frame with this luma, and chroma that follows from it. 8-bit luma is shifted up to the depth."""
    frame = av.VideoFrame(luma.shape[1], luma.shape[0], pixel_format)
    depth = frame.format.components[0].bits
    samples = luma.astype(np.int64) << (depth - 8 if luma.dtype == np.uint8 else 0)
    plane_of(frame, 0)[:] = samples
    for index in range(1, len(frame.planes)):
        plane = plane_of(frame, index)
        down, across = (-(-full // part) for full, part in zip(luma.shape, plane.shape, strict=True))
        plane[:] = (1 << depth - 1) + (-1) ** index * ((samples[::down, ::across] - (1 << depth - 1)) // 4)
    return frame


def write(path, pictures, codec=None, **options):
    """Encode lumas or frames. The codec defaults to raw for Y4M, and to x264 otherwise.

    `stamps` are times in frames. `prepare(stream)` can set tags. Other keywords go to the encoder.
    """
    # Run by root, SVT-AV1 gives the calling thread real-time priority for good, and its children then starve the rest.
    with ThreadPoolExecutor(1) as own_thread:
        return own_thread.submit(_write, path, pictures, codec, **options).result()


def _write(path, pictures, codec, *, rate=25, pixel_format="yuv420p", stamps=None, prepare=None, **options):
    codec = codec or ("rawvideo" if path.suffix in (".y4m", ".yuv") else "libx264")
    frames = [each if isinstance(each, av.VideoFrame) else frame_of(each, pixel_format) for each in pictures]
    defaults = {"libx264": {"preset": "veryfast"}, "libx265": {"preset": "ultrafast", "x265-params": "log-level=0"}}
    with path.open("wb") as file, av.open(file, "w", options={"strict": "-1"}) as container:
        settings = defaults.get(codec, {}) | {key: str(value) for key, value in options.items()}
        stream = container.add_stream(codec, rate=Fraction(rate), options=settings)
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt = frames[0].width, frames[0].height, pixel_format
        encoder.thread_count = 1
        if prepare:
            prepare(stream)
        for frame, stamp in zip(frames, stamps or range(len(frames)), strict=True):
            frame.pts, frame.time_base, frame.pict_type = stamp, 1 / Fraction(rate), 0
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def decode(path):
    with path.open("rb") as file, av.open(file) as container:
        return list(container.decode(video=0))


def lumas_of(path):
    return [plane_of(frame, 0).copy() for frame in decode(path)]


def direct_psnr(reference, rendition, depth=8):
    """The textbook PSNR of two planes, under libvmaf's cap."""
    error = np.mean((reference.astype(float) - rendition) ** 2)
    return min(10 * np.log10((2**depth - 1) ** 2 / error) if error else np.inf, 6 * depth + 12)


def one(client, reference, rendition, **options):
    """The measurement of a single rendition, by PSNR unless other metrics are named."""
    return client.measure(reference, rendition, **({"metrics": ["psnr"]} | options)).renditions[0]


def codes(*results):
    """The codes of the warnings on some results."""
    return {warning.code for result in results for warning in result.warnings}
