"""Spread array work over the cores. NumPy and SciPy let go of Python's lock while they compute."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")
MOST_THREADS = 4  # beyond it, the memory's speed is the limit


def in_threads(function: Callable[[Task], Result], tasks: Sequence[Task], *, pays: bool = True) -> list[Result]:
    """The results in order. Threads are used only if that `pays`: on small arrays they just wait for the lock."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(cores, MOST_THREADS, len(tasks))
    if workers < 2 or not pays:
        return [function(task) for task in tasks]
    with ThreadPoolExecutor(workers) as pool:
        try:
            results = pool.map(function, tasks)
        except RuntimeError:  # Python starts no thread once its main one has ended
            results = map(function, tasks)
        return list(results)
