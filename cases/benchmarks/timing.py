"""Clocks, scripts run in a process of their own, and the summary of repeated runs."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")
ROOT = Path(__file__).parents[2]


def timed(function: Callable[..., Result], *arguments: Any) -> tuple[float, Result]:
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def run_for_json(*command: Any, needs: str = "more memory") -> Any:
    """The last line that a command prints."""
    try:
        done = subprocess.run([str(part) for part in command], cwd=ROOT, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise SystemExit(f"{getattr(error, 'stderr', error)}\nThis benchmark needs {needs}.") from error
    return json.loads(done.stdout.splitlines()[-1])


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that its peak memory and its caches are its own. Arguments and result must be plain data."""
    module = sys.modules[function.__module__].__spec__.name
    call = f"import json, {module} as m; print(json.dumps(m.{function.__name__}(*{arguments!r})))"
    return run_for_json(sys.executable, "-c", call)


def alternate(runs: dict[str, Callable[[], dict]], repeats: int) -> dict[str, dict[str, np.ndarray]]:
    """Take the runs in turn, again and again, so that all see the same load on the machine."""
    rounds = [{name: run() for name, run in runs.items()} for _ in range(repeats)]
    return {name: {key: np.array([each[name][key] for each in rounds]) for key in rounds[0][name]} for name in runs}


def spread(values: Sequence[float] | np.ndarray) -> str:
    """The median, and the range."""
    return f"{np.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"
