"""Time and memory, for the benchmark."""

import multiprocessing
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np


def timed(*works, seconds=1.0, turns=10):
    """The median time and the result of each piece of work. They take turns, so that drift hits all alike."""
    results, times = [work() for work in works], [[] for _ in works]
    for _ in range(turns):
        for work, own in zip(works, times, strict=True):
            turn_ends = time.perf_counter() + seconds / turns
            while (before := time.perf_counter()) < turn_ends:
                work()
                own.append(time.perf_counter() - before)
    return list(zip(map(np.median, times), results, strict=True))


def judge(what, ratio, target, at_least=False):
    holds = ratio >= target if at_least else ratio <= target
    print(f"  {what:62} {ratio:8.2f}   target {'>=' if at_least else '<='} {target:<5g} {'ok' if holds else 'SHORT'}")


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _resident(work):
    work()
    status = Path("/proc/self/status").read_text()
    return float(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


def resident(work):
    """The peak size of a fresh process that does the work, in GB. Only Linux tells."""
    if sys.platform != "linux":
        return np.nan
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(_resident, work).result()
