"""Measure video encodes, and learn whether viewers would notice the difference.

    with Client("quality.example.com:50051") as client:  # Client.embedded() needs no server
        result = client.compare("source.y4m", baseline="main.mp4", candidate="branch.mp4")

Public: the names here, `vqverdict.errors`, `vqverdict.results` and the generated `vqverdict.v1`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from vqverdict._version import __version__
from vqverdict.errors import VqverdictError

__all__ = ["AsyncClient", "Client", "Clip", "VqverdictError", "__version__"]

if TYPE_CHECKING:
    from vqverdict._client import AsyncClient, Client
    from vqverdict._clip import Clip
else:
    # Loaded on first use, so that `vqverdict --help` and users of `vqverdict.v1` do not pay for the SDK.
    def __getattr__(name: str) -> object:
        homes = {"AsyncClient": "_client", "Client": "_client", "Clip": "_clip"}
        if name not in homes:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{homes[name]}"), name)
