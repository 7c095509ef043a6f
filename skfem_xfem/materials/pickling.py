"""Pickle and copy the form that a basis keeps.

Forms are closures and decorated functions, which need cloudpickle. One may also be a method of the very model that
holds the basis. That model is left to the pickler that asked for the basis, so that it stays one object.
"""

import gc
import pickle
from collections.abc import Callable
from copy import copy, deepcopy
from functools import partial
from io import BytesIO
from types import FunctionType, MethodType, ModuleType

import cloudpickle
from skfem import BilinearForm

SHARED_BY_ALL = (type, ModuleType, FunctionType)  # through which everything in the process can be reached


class PickledForm:
    """Stands for a form in the state of its `owner`, and unpickles as that form."""

    def __init__(self, form: BilinearForm, owner: object) -> None:
        self._form = form
        self._owner = owner

    def __reduce__(self) -> tuple[Callable[..., BilinearForm], tuple[bytes, list[object]]]:
        file = BytesIO()
        pickler = _FormPickler(file, self._owner)
        pickler.dump(self._form)
        return _load_form, (file.getvalue(), pickler.holders)


def copy_form(form: BilinearForm, memo: dict[int, object]) -> BilinearForm:
    """For ``deepcopy``. The method of a model that is being copied becomes the method of the copy."""
    is_of_copied_model = isinstance(form.form, MethodType) and id(form.form.__self__) in memo
    if not is_of_copied_model:
        return form
    other = copy(form)
    other.form = deepcopy(form.form, memo)
    return other


class _FormPickler(cloudpickle.Pickler):
    """Leaves out the objects that hold the form's owner, and lists them in `holders`."""

    def __init__(self, file: BytesIO, owner: object) -> None:
        super().__init__(file)
        self._owner = owner
        self.holders: list[object] = []

    def persistent_id(self, thing: object) -> int | None:
        is_part_of_form = isinstance(thing, (*SHARED_BY_ALL, MethodType, partial, BilinearForm))
        is_instance = hasattr(thing, "__dict__") or hasattr(thing, "__slots__")
        if is_part_of_form or not is_instance or not _leads_to(thing, self._owner):
            return None
        self.holders.append(thing)
        return len(self.holders) - 1


class _FormUnpickler(pickle.Unpickler):
    def __init__(self, data: bytes, holders: list[object]) -> None:
        super().__init__(BytesIO(data))
        self._holders = holders

    def persistent_load(self, number: int) -> object:
        return self._holders[number]


def _load_form(data: bytes, holders: list[object]) -> BilinearForm:
    return _FormUnpickler(data, holders).load()


def _leads_to(start: object, goal: object) -> bool:
    """Whether `goal` can be reached from `start` through attributes and containers."""
    seen = {id(start)}
    waiting = [start]
    while waiting:
        for thing in gc.get_referents(waiting.pop()):
            if thing is goal:
                return True
            if id(thing) not in seen and not isinstance(thing, SHARED_BY_ALL):
                seen.add(id(thing))
                waiting.append(thing)
    return False
