import numpy as np
import pytest

from vqverdict_kernels.transfer import default_display, lookup_table

# siti-tools 0.6.0: 255 × oetf_pq of apply_display_model, or of eotf_hlg, at these limited-range 10-bit samples.
SAMPLES = [64, 200, 502, 503, 940]
SITI_TOOLS = {
    ("bt1886", 0.1, 300): [15.8959, 57.11975, 115.43213, 115.56611, 158.57502],
    ("srgb", 0.01, 100): [5.47898, 48.68625, 92.54732, 92.65684, 129.56],
    ("hlg", 0.01, 1000): [5.47898, 54.7862, 112.61215, 89.55565, 190.09488],
    ("hlg", 0.01, 400): [5.47898, 41.04409, 91.35378, 70.71768, 164.81366],
    ("hlg", 0.005, 2000): [3.84448, 56.14175, 121.95642, 95.63036, 209.20199],
}


def table(bit_depth, transfer="bt1886", l_min=0.1, l_max=300.0, *, full_range=False, legacy=False):
    return lookup_table(bit_depth, full_range=full_range, transfer=transfer, l_min=l_min, l_max=l_max, legacy=legacy)


@pytest.mark.parametrize("display", SITI_TOOLS, ids=str)
def test_tables_equal_siti_tools(display):
    assert table(10, *display)[SAMPLES] == pytest.approx(SITI_TOOLS[display], abs=2e-5)


def test_the_peak_of_pq_is_10000_nits():
    assert table(8, l_max=10000.0, full_range=True)[255] == pytest.approx(255)


@pytest.mark.parametrize("settings", [{"transfer": "pq"}, {"legacy": True}, {"transfer": "hlg", "legacy": True}])
def test_pq_and_legacy_only_scale_the_range(settings):
    assert table(8, full_range=True, **settings) == pytest.approx(np.arange(256))
    assert table(8, **settings)[[0, 16, 89, 235, 255]] == pytest.approx([0, 0, 85, 255, 255])


@pytest.mark.parametrize("bit_depth", [10, 12, 16])
def test_deep_tables_share_the_8_bit_scale_and_clip_every_16_bit_value(bit_depth):
    deep, shift = table(bit_depth), bit_depth - 8
    assert deep.shape == (65536,)
    assert deep[np.arange(256) << shift] == pytest.approx(table(8))
    assert set(deep[235 << shift :]) == {deep[-1]}
    assert set(table(bit_depth, full_range=True)[2**bit_depth - 1 :]) == {deep[-1]}


def test_default_displays():
    assert default_display("bt1886") == default_display("srgb") == (0.1, 300)
    assert default_display("hlg") == (0.01, 1000)
