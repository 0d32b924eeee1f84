import gc
import itertools
import math
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from unittest import mock

import numpy as np
import pytest

from tests.kernels.pictures import noise, quantise
from vqverdict_kernels.interface import Ready
from vqverdict_kernels.numpy_backend import NumpyBackend
from vqverdict_kernels.search import Fit, SearchSettings, ShiftSearch

REGION = (3, 2, 36, 12)


def groups_of(backend, settings, reference, clip):
    references = [backend.load(plane, settings.bit_depth) for plane in reference]
    reach, dt = settings.max_t, settings.block[2]
    frames = [
        (backend.load(clip[t], settings.bit_depth), references[t - reach : t + reach + 1])
        for t in range(reach, len(clip) - reach)
    ]
    return [frames[first : first + dt] for first in range(0, len(frames), dt)]


def best_fit(backend, settings, reference, clip):
    search = ShiftSearch(backend, settings)
    for group in groups_of(backend, settings, reference, clip):
        search.add(group)
    return search.best()


def brute_force(settings, reference, clip):
    (left, top, width, height), (dx, dy, dt) = settings.region, settings.block
    frames = len(clip) - 2 * settings.max_t

    def segment(video, x, y, t):
        return video[settings.max_t + t :, top + y :, left + x :][:frames, :height, :width].astype(float)

    def means(part):
        return part.reshape(frames // dt, dt, height // dy, dy, width // dx, dx).mean(axis=(1, 3, 5)).ravel()

    fits, fixed = [], segment(clip, 0, 0, 0)
    for shift in itertools.product(*(range(-n, n + 1) for n in (settings.max_x, settings.max_y, settings.max_t))):
        moving = segment(reference, *shift)
        gain, offset = np.polyfit(means(fixed), means(moving), 1)
        error = np.mean((gain * fixed + offset - moving) ** 2)
        fits.append(Fit(*shift, gain, offset, 10 * math.log10((2**settings.bit_depth - 1) ** 2 / error)))
    return max(fits, key=lambda fit: fit.psnr)


def planted(bit_depth):
    """reference[t + 1, y − 1, x + 2] ≈ 1.25 × clip[t, y, x] − 10, on the 8-bit scale."""
    random = np.random.default_rng(bit_depth)
    reference = random.uniform(20, 230, (6, 16, 43))
    clip = (np.roll(reference, (-1, 1, -2), axis=(0, 1, 2)) + 10) / 1.25 + random.normal(0, 1, reference.shape)
    return quantise(reference, bit_depth), quantise(clip, bit_depth)


@pytest.mark.parametrize("block", [(1, 1, 1), (4, 3, 2), (1, 1, 4), (18, 12, 1)], ids=str)
@pytest.mark.parametrize("bit_depth", [8, 10, 16])
def test_search_equals_brute_force(backend, block, bit_depth):
    settings = SearchSettings(2, 1, 1, REGION, block, bit_depth)
    found = best_fit(backend, settings, *planted(bit_depth))
    assert astuple(found) == pytest.approx(astuple(brute_force(settings, *planted(bit_depth))), rel=1e-8)
    assert (found.shift_x, found.shift_y, found.shift_t) == (2, -1, 1)


@pytest.mark.parametrize("seed", range(4))
def test_unrelated_clips_with_samples_beyond_their_depth(backend, seed):
    settings = SearchSettings(1, 2, 1, REGION, ((1, 1, 1), (2, 2, 1))[seed % 2], 10)
    clips = noise((2, 4, 16, 43), 16, seed)
    assert astuple(best_fit(backend, settings, *clips)) == pytest.approx(astuple(brute_force(settings, *clips)))


def test_planted_gain_and_offset_are_recovered():
    found = best_fit(NumpyBackend(), SearchSettings(2, 1, 1, REGION, (1, 1, 1), 8), *planted(8))
    assert found.gain == pytest.approx(1.25, abs=0.005)
    assert found.offset == pytest.approx(-10, abs=0.5)


def test_order_threads_and_backend_change_no_bit(backend):
    settings = SearchSettings(2, 1, 1, REGION, (2, 2, 1), 10)
    search = ShiftSearch(backend, settings)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(search.add, reversed(groups_of(backend, settings, *planted(10)))))
    assert search.best() == best_fit(NumpyBackend(), settings, *planted(10))


def test_of_equal_fits_the_smallest_shift_wins():
    """A still picture that repeats every 3 columns fits as well at −2 as at +1, at any time."""
    reference = np.tile(noise((1, 16, 3), 8), (5, 1, 15))
    settings = SearchSettings(2, 1, 2, REGION, (1, 1, 1), 8)
    assert best_fit(NumpyBackend(), settings, reference, np.roll(reference, -1, axis=2)) == Fit(1, 0, 0, 1, 0, 60)


@pytest.mark.parametrize("block", [(1, 1, 1), (2, 2, 1)], ids=str)
@pytest.mark.parametrize("level", [0, 90])
def test_flat_clips_keep_a_gain_of_one(backend, block, level):
    reference, clip = (np.full((3, 16, 43), each, np.uint8) for each in (100, level))
    found = best_fit(backend, SearchSettings(1, 1, 1, REGION, block, 8), reference, clip)
    assert found == Fit(0, 0, 0, 1, 100 - level, 60)


def test_totals_may_exceed_64_bits():
    """A backend that reports 8K frames, half black and half white. 300 of them give Σx² > 2^64."""
    half = 7680 * 4320 // 2
    values, squares = half * 65535, half * 65535**2
    backend = mock.Mock()
    backend.region_sums.return_value = Ready(np.array([[[values]], [[squares]]]))
    backend.cross_sums.return_value = Ready(np.array([[[squares]]]))
    search = ShiftSearch(backend, SearchSettings(0, 0, 0, (0, 0, 7680, 4320), (1, 1, 1), 16))
    frame = mock.sentinel.frame
    for _ in range(300):
        search.add([(frame, [frame])])
    assert search.best() == Fit(0, 0, 0, 1, 0, 108)


def test_each_frame_is_summed_once_and_not_kept():
    class Counting(NumpyBackend):
        calls = 0

        def region_sums(self, *arguments):
            self.calls += 1
            return super().region_sums(*arguments)

    backend, settings = Counting(), SearchSettings(2, 1, 1, REGION, (1, 1, 1), 8)
    search, groups = ShiftSearch(backend, settings), groups_of(backend, settings, *planted(8))
    first_reference = weakref.ref(groups[0][0][1][0])
    while groups:
        search.add(groups.pop())
    gc.collect()
    assert backend.calls == 6 + 4
    assert first_reference() is None


def test_misuse_is_an_error():
    backend = NumpyBackend()
    search = ShiftSearch(backend, SearchSettings(0, 0, 1, (0, 0, 4, 4), (1, 1, 1), 8))
    frame = backend.load(noise((4, 4), 8), 8)
    with pytest.raises(ValueError, match="no frames"):
        search.best()
    with pytest.raises(ValueError, match="reference frames"):
        search.add([(frame, [frame])])
