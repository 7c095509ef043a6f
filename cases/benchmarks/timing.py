"""Clocks, and scripts run in a process of their own."""

import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")
ROOT = Path(__file__).parents[2]


def timed(function: Callable[..., Result], *arguments: Any) -> tuple[float, Result]:
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def run_for_json(*command: Any, needs: str) -> Any:
    """The last line that a command prints."""
    try:
        done = subprocess.run([str(part) for part in command], cwd=ROOT, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise SystemExit(f"{getattr(error, 'stderr', error)}\nThis benchmark needs {needs}.") from error
    return json.loads(done.stdout.splitlines()[-1])
