"""Loaded by every process of a batch under test. It logs each decoding of a clip, and can hang or die in one."""

import os
import signal
import threading
from pathlib import Path

from vqverdict_server.media.decoder import Decoder

_open = Decoder.__init__


def _spied(self, source, *arguments, **options):
    with Path(os.environ["SPY_LOG"]).open("a") as log:
        log.write(source.name + "\n")
    if os.environ.get("SPY_HANG") in (source.name, "*"):
        threading.Event().wait(200)
    if os.environ.get("SPY_DIE") == source.name:
        os.kill(os.getpid(), signal.SIGKILL)
    _open(self, source, *arguments, **options)


Decoder.__init__ = _spied
