"""Mark the quick subset: the first case of each test, but for the slow ones and the programs that run whole."""

from pathlib import Path

import pytest

TESTS = Path(__file__).parent
WHOLE_PROGRAMS = (TESTS / "project", TESTS / "release")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    seen = set()
    for item in items:
        test = (item.path, getattr(item, "originalname", item.name))
        is_slow = item.get_closest_marker("slow") or item.path.parent in WHOLE_PROGRAMS
        if test not in seen and not is_slow:
            item.add_marker(pytest.mark.quick)
        seen.add(test)
