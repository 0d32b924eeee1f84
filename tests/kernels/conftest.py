import importlib.util
import shutil

import pytest

from tests.kernels.emulated import emulated_backend
from vqverdict_kernels.selection import select_backend

FAST = ["cpu", "emulated", pytest.param("cuda", marks=pytest.mark.gpu)]


def _open(name):
    if name == "emulated":
        return emulated_backend()
    # Where both are present, a GPU that is refused must fail the tests and not skip them.
    if name == "cuda" and not (shutil.which("nvidia-smi") and importlib.util.find_spec("cupy")):
        pytest.skip("needs an NVIDIA GPU and CuPy")
    return select_backend(name)


@pytest.fixture(scope="session", params=["numpy", *FAST])
def backend(request):
    return _open(request.param)


@pytest.fixture(scope="session", params=FAST)
def fast_backend(request):
    return _open(request.param)
