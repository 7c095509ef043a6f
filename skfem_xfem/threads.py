"""Spread array work over the cores. NumPy and SciPy let go of Python's lock while they compute."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

MOST_THREADS = 4  # beyond it, the memory's speed is the limit


def in_threads(function: Callable[[Task], Result], tasks: Sequence[Task], *, pays: bool = True) -> list[Result]:
    """Return the results in order. Use threads only if that `pays`: on small arrays they just wait for the lock."""
    workers = min(_usable_cores(), MOST_THREADS, len(tasks))
    if workers < 2 or not pays:
        return [function(task) for task in tasks]
    with ThreadPoolExecutor(workers) as pool:
        try:
            results = pool.map(function, tasks)
        except RuntimeError:  # Python starts no thread once its main one has ended
            results = map(function, tasks)
        return list(results)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
