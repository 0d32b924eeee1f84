"""Pictures whose results can be worked out on paper."""

import math

import numpy as np
import pytest

from tests.kernels.pictures import noise, quantise, scene
from vqverdict_kernels.psnr import psnr

IDENTITY = np.arange(256.0)


@pytest.mark.parametrize(
    ("error", "bit_depth", "expected"),
    [(255**2, 8, 0), (255**2 / 1000, 8, 30), (1023**2 / 100, 10, 20), (0, 8, 60), (1e-9, 10, 72), (0, 16, 108)],
)
def test_psnr(error, bit_depth, expected):
    assert psnr(error, bit_depth) == pytest.approx(expected)


def test_squared_error_equals_a_count_by_hand(backend):
    x, y = noise((7, 45), 16), noise((7, 45), 16, seed=1)
    expected = sum((a - b) ** 2 for a, b in zip(x.ravel().tolist(), y.ravel().tolist(), strict=True))
    assert backend.squared_error(backend.load(x, 16), backend.load(y, 16)).result() == expected


@pytest.mark.parametrize(
    ("shape", "bit_depth"),
    [((4320, 7680), 16), ((4, 70000), 8), ((70, 7680), 12), ((4320, 700), 8)],
    ids=["8K", "long rows", "12 bits", "tall"],
)
def test_sums_of_the_largest_samples_do_not_overflow(fast_backend, shape, bit_depth):
    peak, (height, width) = 2**bit_depth - 1, shape
    plane = quantise(np.full((1, 1), 256), bit_depth).repeat(height, 0).repeat(width, 1)
    white, black = fast_backend.load(plane, bit_depth), fast_backend.load(np.zeros_like(plane), bit_depth)
    region, count = (1, 1, width - 2, height - 2), (width - 2) * (height - 2)

    assert fast_backend.squared_error(black, white).result() == peak**2 * width * height
    values, squares = fast_backend.region_sums(white, region, 1, 1).result()
    assert (set(values.flat), set(squares.flat)) == ({peak * count}, {peak**2 * count})
    assert set(fast_backend.cross_sums(white, [white], region, 1, 1).result().flat) == {peak**2 * count}
    assert fast_backend.block_sums(white, region, *region[2:]).result().tolist() == [[peak * count]]


def test_ssim_of_two_flat_8k_pictures_is_their_luminance_term(fast_backend):
    x, y = (fast_backend.load(np.full((4320, 7680), value, np.uint16), 16) for value in (65535, 30000))
    c1 = (0.01 * 255 * 256) ** 2
    expected = (2 * 65535 * 30000 + c1) / (65535**2 + 30000**2 + c1)
    assert fast_backend.ssim(x, y).result() == pytest.approx(expected, abs=1e-6)


def test_a_picture_is_wholly_similar_to_itself(backend):
    picture = backend.load(quantise(scene((180, 200)), 8), 8)
    assert backend.ssim(picture, picture).result() == pytest.approx(1, abs=1e-6)
    assert backend.ms_ssim(picture, picture).result() == pytest.approx(1, abs=1e-6)


def test_an_inverted_picture_has_no_multiscale_similarity(backend):
    """libvmaf raises its negative structure term to a power, and gives NaN."""
    plane = noise((180, 200), 8)
    x, y = backend.load(plane, 8), backend.load(255 - plane, 8)
    assert backend.ssim(x, y).result() < -0.9
    assert backend.ms_ssim(x, y).result() == 0


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_activity_of_an_edge_that_appears(backend, turn):
    """Two of the 48 inner columns have a gradient of 4 × 100, and 20 of all 50 columns change by 100."""
    plane = np.zeros((40, 50), np.uint8)
    plane[:, 30:] = 100
    edge, flat = (backend.load(turn(each).copy(), 8) for each in (plane, 0 * plane))
    activity = backend.activity(edge, flat, IDENTITY).result()
    assert activity.si == pytest.approx(400 * math.sqrt(2 / 48 * 46 / 48))
    assert activity.ti == pytest.approx(100 * math.sqrt(0.4 * 0.6))
    assert backend.activity(edge, None, IDENTITY).result().ti is None


def test_a_steady_gradient_and_a_fade_have_no_activity(backend):
    """Both have a large mean and no spread, which sums in single precision would not show."""
    table = np.arange(65536) * (255 / 65535)
    ramp = (np.arange(1900) * 7 + np.arange(30)[:, None] * 1001).astype(np.uint16)
    activity = backend.activity(backend.load(ramp + 23001, 16), backend.load(ramp, 16), table).result()
    assert (activity.si, activity.ti) == pytest.approx((0, 0), abs=1e-4)


def test_activity_of_one_faint_speck_on_white(backend):
    """Four of its neighbours have a gradient of 2 steps, and four of √2 steps."""
    step, white = 255 / 65535, np.full((102, 202), 65535, np.uint16)
    specked = white.copy()
    specked[50, 50] -= 64
    activity = backend.activity(backend.load(specked, 16), backend.load(white, 16), np.arange(65536) * step).result()
    si = 64 * step * math.sqrt(24 / 20000 - ((8 + 4 * math.sqrt(2)) / 20000) ** 2)
    ti = 64 * step * math.sqrt(white.size - 1) / white.size
    assert (activity.si, activity.ti) == pytest.approx((si, ti), rel=1e-3)


def test_each_table_is_used_as_given(backend):
    luma = backend.load(noise((20, 21), 8), 8)
    first, doubled, again = (
        backend.activity(luma, None, each).result().si for each in (IDENTITY, 2 * IDENTITY, IDENTITY)
    )
    assert (doubled, again) == pytest.approx((2 * first, first))
