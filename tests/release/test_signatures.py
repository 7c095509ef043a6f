"""Every call that a release allowed still binds. A release adds a list here, and no list is ever edited."""

import inspect
from pathlib import Path

import numpy as np
import pytest

import skfem_xfem

LINES = [line for path in sorted(Path(__file__).parent.glob("api_*.txt")) for line in path.read_text().splitlines()]


def look_up(name):
    export, _, attribute = name.partition(".")
    assert export in skfem_xfem.__all__
    owner = getattr(skfem_xfem, export)
    if not attribute:
        return owner
    return getattr(owner, "__dataclass_fields__", {}).get(attribute) or inspect.getattr_static(owner, attribute)


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.partition("(")[0])
def test_a_released_name_takes_its_released_arguments(line):
    name, bracket, arguments = line.partition("(")
    found = look_up(name)
    if not bracket:
        return
    released = inspect.signature(eval(f"lambda {arguments[:-1]}: None", {"inf": np.inf})).parameters
    current = inspect.signature(found).parameters
    for position, old in enumerate(released.values()):
        new = current[old.name]
        assert old.default is old.empty or new.default == old.default
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert list(current)[position] == old.name
        assert new.kind is old.kind or (old.kind, new.kind) == (old.KEYWORD_ONLY, old.POSITIONAL_OR_KEYWORD)
    assert [name for name in current.keys() - released if current[name].default is inspect.Parameter.empty] == []
