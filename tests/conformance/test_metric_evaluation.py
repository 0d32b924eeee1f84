import csv

import numpy as np
import pytest

from tests.stats.test_mappings import least_monotonic_error

NVC = ["psnr_y", "psnr_yuv611", "ssim", "ms_ssim", "vmaf_4k", "vmaf_4k_neg", "lpips", "dover"]
UHD1 = ["psnr_y", "ssim", "ms_ssim", "vmaf", "niqe"]


@pytest.mark.parametrize(("pattern", "metrics"), [("avt_nvc.csv", NVC), ("avt_uhd1_test?.csv", UHD1)])
def test_the_public_tables_evaluate_with_the_best_monotonic_cubic(shared, embedded, pattern, metrics):
    paths = sorted((shared / "data" / "scores").glob(pattern))
    found = embedded.evaluate(paths, metrics, per_condition=True, by=["codec"])
    assert (found.overall or found.tables[0]).ranking[0].startswith("vmaf")
    for path, table in zip(paths, found.tables, strict=True):
        rows = list(csv.DictReader(path.read_text().splitlines()))
        for metric, one in table.metrics.items():
            scores, mos = np.array([(row[metric], row["mos"]) for row in rows], float).T
            least = np.sqrt(least_monotonic_error(scores, mos) / (len(rows) - 4))
            assert least * (1 - 1e-5) <= one.rmse.value <= least * (1 + 1e-9)
            assert one.mapping.rising == (metric not in ("lpips", "niqe"))
            assert not one.unavailable


def test_tests_2_and_3_merge_through_their_96_common_clips(shared, embedded):
    merged = embedded.ratings_merge([shared / "data" / "scores" / f"avt_uhd1_test{n}.csv" for n in (2, 3)])
    assert (merged.common_stimuli, merged.stimuli, merged.warnings) == (96, 192 + 192 - 96, ())
