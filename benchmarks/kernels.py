"""Time each kernel on one backend, after holding it against NumPy.

python benchmarks/kernels.py --backend cpu
"""

import argparse
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from vqverdict_kernels import parity
from vqverdict_kernels.diagnosis import SEARCH_WINDOW
from vqverdict_kernels.errors import BackendUnavailableError
from vqverdict_kernels.interface import AnyBackend
from vqverdict_kernels.selection import BACKEND_NAMES, select_backend

FORMATS = {"1080p 8-bit": ((1080, 1920), 8), "2160p 10-bit": ((2160, 3840), 10)}
ROUNDS = 7


def milliseconds_per_frame(backend: AnyBackend, trial: parity.Trial, frames: parity.Frames, threads: int) -> float:
    """The median of several rounds by the wall clock. Each frame loads its planes and shares nothing."""
    count = 2 * threads
    seconds = []
    with ThreadPoolExecutor(threads) as pool:
        for _ in range(ROUNDS + 1):
            start = time.perf_counter()
            list(pool.map(lambda _: trial.run(backend, frames), range(count)))
            seconds.append(time.perf_counter() - start)
    return 1000 * statistics.median(seconds[1:]) / count


def report(name: str, threads: int) -> None:
    try:
        backend = select_backend(name)
    except BackendUnavailableError as error:
        sys.exit(f"error: {error}")

    deviations = parity.deviations(backend)
    pictures = [parity.synthetic_frames(shape, depth, SEARCH_WINDOW) for shape, depth in FORMATS.values()]
    print(f"{backend.name} on {backend.hardware}; ms per frame, {threads} at a time\n")
    print(f"{'kernel':<16}{'off NumPy by':>14}" + "".join(f"{each:>14}" for each in FORMATS))
    for kernel, trial in parity.TRIALS.items():
        times = (milliseconds_per_frame(backend, trial, frames, threads) for frames in pictures)
        print(f"{kernel:<16}{deviations[kernel]:>14.1e}" + "".join(f"{each:>14.2f}" for each in times))
    if failures := parity.describe_failures(deviations):
        sys.exit(f"error: the results differ from NumPy's: {failures}.")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time each kernel, after holding it against NumPy.")
    parser.add_argument("--backend", choices=("auto", *BACKEND_NAMES), default="auto")
    parser.add_argument("--threads", type=int, default=1, help="frames in progress at once")
    options = parser.parse_args()
    report(options.backend, options.threads)


if __name__ == "__main__":
    main()
