"""SSIM and MS-SSIM against libvmaf itself."""

import numpy as np
import pytest

from tests.kernels.libvmaf import libvmaf_scores
from tests.kernels.pictures import degraded_pair, quantise

SIZES = [((177, 191), 8), ((201, 200), 12), ((384, 391), 10), ((645, 641), 16), ((720, 1280), 8), ((1080, 1920), 10)]


def bright_pairs(shape, bit_depth):
    """libvmaf's clamps decide these: flat, flat against grain, and grain so faint that it counts as flat."""
    random = np.random.default_rng(0)
    levels = [((235, 0), (235, 0)), ((255, 0), (250, 0)), ((235, 0), (235, 3)), ((235, 0.45), (235, 0.45))]
    return [tuple(quantise(random.normal(*each, shape), bit_depth) for each in pair) for pair in levels]


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    cases = {}
    for shape, bit_depth in SIZES:
        reference, rendition = degraded_pair(shape, bit_depth)
        if shape[0] < 400:
            pairs = [(reference, rendition), *bright_pairs(shape, bit_depth)]
        else:  # a large picture is slow on the emulator, so one has both kinds of content
            reference[-200:] = rendition[-100:] = 235 << bit_depth - 8
            pairs = [(reference, rendition)]
        cases[shape] = pairs, libvmaf_scores(pairs, bit_depth, tmp_path_factory.mktemp("libvmaf"))
    return cases


@pytest.mark.parametrize(("shape", "bit_depth"), SIZES, ids=str)
def test_scores_equal_libvmaf(backend, known, shape, bit_depth):
    for pair, expected in zip(*known[shape], strict=True):
        x, y = (backend.load(plane, bit_depth) for plane in pair)
        assert backend.ssim(x, y).result() == pytest.approx(expected["float_ssim"], abs=2e-4)
        assert backend.ms_ssim(x, y).result() == pytest.approx(expected["float_ms_ssim"], abs=2e-4)


def test_the_last_row_and_column_are_sampled_as_in_libvmaf(backend, tmp_path):
    """645 is a multiple of the factor 3, yet libvmaf adds a sample, which lies beyond the edge."""
    reference = np.full((645, 645), 100, np.uint8)
    rendition = reference.copy()
    rendition[-9:] = rendition[:, -9:] = rendition[:4] = 255
    (expected,) = libvmaf_scores([(reference, rendition)], 8, tmp_path)
    score = backend.ssim(backend.load(reference, 8), backend.load(rendition, 8)).result()
    assert score == pytest.approx(expected["float_ssim"], abs=2e-5)
