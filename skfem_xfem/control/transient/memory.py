"""Whether a run fits into memory."""

import os
from math import log2
from pathlib import Path

HISTORIES = 7  # that a solve holds at once, each with two vectors for every step
BYTES_PER_TIME = 20_000  # of the small objects that a solve keeps for each Gauss point
FILL = 16  # bytes of a complex LU, for each entry of its matrix and each doubling of its size
FOR_FACTORISATIONS = 1e9  # bytes; one is made however large it is
UNKNOWN_MEMORY = 64e9  # where the system does not say
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(unknowns: int, steps: int) -> None:
    needed = 2 * steps * (8 * HISTORIES * unknowns + BYTES_PER_TIME)
    if needed > _memory():
        raise ValueError(
            f"{steps:,} steps with {unknowns:,} unknowns need about {needed / 1e9:,.0f} GB of memory, and there are "
            f"{_memory() / 1e9:.0f}. Take fewer steps, or a coarser mesh with a higher degree."
        )


def most_factorisations(unknowns: int, entries: int) -> int:
    """How many there is room for, of a matrix with so many rows and entries."""
    return int(FOR_FACTORISATIONS / (FILL * entries * log2(unknowns + 1)))


def _memory() -> float:
    """That of the machine or of the container, in bytes."""
    limits = [
        float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")) if hasattr(os, "sysconf") else UNKNOWN_MEMORY
    ]
    for name in CONTAINER_LIMITS:
        try:
            limits.append(float(Path(name).read_text(encoding="ascii")))
        except (OSError, ValueError):  # no container, or no limit
            continue
    return min(limits)
