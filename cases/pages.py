"""Run the code of a page of the manual, as a reader would who types it in from top to bottom."""

import re
from pathlib import Path


def python_blocks(page: Path) -> list[str]:
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run_blocks(blocks: list[str], name: str) -> dict[str, object]:
    """The names that the blocks have defined."""
    namespace: dict[str, object] = {}
    for block in blocks:
        exec(compile(block, name, "exec"), namespace)
    return namespace
