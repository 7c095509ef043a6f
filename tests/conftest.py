"""What all tests share: the marker of the quick subset, and a way to count calls."""

from pathlib import Path

import pytest

TESTS = Path(__file__).parent
WHOLE_PROGRAMS = (TESTS / "project", TESTS / "release")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    """The quick subset has the first case of each test, but for the slow ones and the programs that run whole."""
    seen = set()
    for item in items:
        test = (item.path, getattr(item, "originalname", item.name))
        is_slow = item.get_closest_marker("slow") or item.path.parent in WHOLE_PROGRAMS
        if test not in seen and not is_slow:
            item.add_marker(pytest.mark.quick)
        seen.add(test)


@pytest.fixture
def spy(monkeypatch):
    """Returns a list that collects the (arguments, result) of each call of an attribute."""

    def watch(owner, name):
        calls, original = [], getattr(owner, name)

        def wrapper(*arguments, **options):
            calls.append((arguments, original(*arguments, **options)))
            return calls[-1][1]

        monkeypatch.setattr(owner, name, wrapper)
        return calls

    return watch
