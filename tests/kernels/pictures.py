"""Seeded test pictures."""

import numpy as np


def quantise(picture, bit_depth):
    """Samples of the given depth from a picture on the 8-bit scale."""
    samples = np.clip(np.rint(picture * 2 ** (bit_depth - 8)), 0, 2**bit_depth - 1)
    return samples.astype(np.uint8 if bit_depth == 8 else np.uint16)


def scene(shape, seed=0):
    """Waves, an edge and grain, on the 8-bit scale."""
    y, x = np.indices(shape)
    grain = np.random.default_rng(seed).normal(0, 5, shape)
    return 110 + 60 * np.sin(x / 17 + seed) * np.cos(y / 11) + 50 * (x > y) + grain


def degraded_pair(shape, bit_depth, seed=0):
    """A scene, and a blurred and noisy copy of it."""
    picture = scene(shape, seed)
    blurred = (picture + np.roll(picture, 1, 0) + np.roll(picture, 2, 1)) / 3
    noise = np.random.default_rng(seed + 1).normal(0, 6, shape)
    return quantise(picture, bit_depth), quantise(blurred + noise, bit_depth)


def noise(shape, bit_depth, seed=0):
    """Samples spread evenly over the whole range."""
    dtype = np.uint8 if bit_depth == 8 else np.uint16
    return np.random.default_rng(seed).integers(0, 2**bit_depth, shape, dtype=dtype)


def padded(plane, extra=13):
    """The same samples as a read-only view, in rows that are longer and hold other values around them."""
    buffer = np.full((plane.shape[0], plane.shape[1] + extra), np.iinfo(plane.dtype).max, plane.dtype)
    view = buffer[:, 1 : 1 + plane.shape[1]]
    view[:] = plane
    view.flags.writeable = False
    return view


def bottom_up(plane):
    """The same samples with a negative row stride."""
    return plane[::-1].copy()[::-1]
