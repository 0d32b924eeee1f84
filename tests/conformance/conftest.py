"""These tests hold vqverdict against public data and peer tools' results, kept in `../shared`."""

from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[3] / "shared"
    if not (folder / "expected").is_dir():
        pytest.skip("the public data and the peers' results (../shared) are not beside this checkout")
    return folder
