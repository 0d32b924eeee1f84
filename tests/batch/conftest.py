import shutil

import numpy as np
import pytest

from tests.batch.folder import Folder
from tests.support.clips import scene, write


@pytest.fixture(scope="session")
def suite_clips(tmp_path_factory):
    """Sources s0 to s5, each with noisy copies: base, one about 0.1 dB under it, and a bad one."""
    folder = tmp_path_factory.mktemp("suite")
    for index in range(6):
        lumas = scene(8, (96, 64), seed=index)
        noise = np.random.default_rng(index).normal(size=np.shape(lumas))
        write(folder / f"s{index}.y4m", lumas)
        for name, sigma in {"base": 4, "slight": 4.03 + 0.005 * index, "bad": 8}.items():
            noisy = np.clip(lumas + sigma * noise, 16, 235).round().astype(np.uint8)
            write(folder / f"{name}{index}.y4m", list(noisy))
    return folder


@pytest.fixture
def folder(tmp_path, suite_clips):
    return Folder(shutil.copytree(suite_clips, tmp_path / "clips"))
