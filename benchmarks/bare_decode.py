"""The least that a Python program does to score clips: import NumPy and PyAV, and decode them side by side."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import av
import numpy  # noqa: F401


def decode(path: str, threads: int) -> None:
    with av.open(path) as container:
        stream = container.streams.video[0]
        stream.thread_type, stream.thread_count = "AUTO", threads
        for _ in container.decode(stream):
            pass


if __name__ == "__main__":
    threads, *paths = sys.argv[1:]
    with ThreadPoolExecutor(len(paths)) as pool:
        list(pool.map(partial(decode, threads=int(threads)), paths))
