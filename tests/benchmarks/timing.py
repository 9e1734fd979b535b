"""Measures times, and prints their ratios."""

import resource
import subprocess
import time
import timeit
from collections.abc import Callable
from pathlib import Path


def show(work: str, ours: float, theirs: float, limit: float, faster: bool = True) -> None:
    ratio = theirs / ours if faster else ours / theirs
    met = ratio >= limit if faster else ratio <= limit
    claim = f"{ratio:.3g}× {'faster' if faster else 'as long'}"
    times = f"{ours * 1e6:.4g} against {theirs * 1e6:.4g} µs"
    print(f"{work:<54}{claim:>16}  target {limit:<5g}{'met' if met else 'MISSED':<7}{times}")


def timed(build: Path, *arguments: object) -> tuple[float, float]:
    """Wall-clock and CPU seconds of one command."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([build / "bin/surestep", *map(str, arguments)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return time.perf_counter() - start, cpu


def best_time(work: Callable[[], object]) -> float:
    calls = max(1, int(0.05 / timeit.timeit(work, number=2)))
    return min(timeit.repeat(work, number=calls, repeat=7)) / calls
