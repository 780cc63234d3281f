"""Timing and memory measurement shared by the benchmarks."""

import statistics
import time
import tracemalloc
from collections.abc import Callable


def seconds(work: Callable[[], object], repeats: int = 7, warm_up: bool = True) -> float:
    """Return the median time of `work`. The warm-up call pays for imports and FFT plans."""
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peak_megabytes(work: Callable[[], object]) -> float:
    """Return the most memory that Python and NumPy held for `work` at any one time."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
