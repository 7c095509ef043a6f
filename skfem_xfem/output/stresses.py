"""The numbers that plots and files show of a stress field."""

from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Array
from ..geometry.plane import norm
from ..geometry.triangles import CENTROID
from ..space.sampling import Samples
from ..stress import StressField, principal, stress_in_pieces, von_mises

INWARDS = 1e-3  # of the way to a piece's centroid. A vertex then has its own cell's material, and a tip a finite stress


class Quantity(NamedTuple):
    of_stress: Callable[[Array], Array]
    needs_third_axis: bool = False


# The first of each is the default.
OF_STRESS = {
    "von_mises": Quantity(von_mises, needs_third_axis=True),
    "max_principal": Quantity(lambda stress: principal(stress)[0]),
    "min_principal": Quantity(lambda stress: principal(stress)[1]),
    "xx": Quantity(lambda stress: stress[0, 0]),
    "yy": Quantity(lambda stress: stress[1, 1]),
    "xy": Quantity(lambda stress: stress[0, 1]),
    "zz": Quantity(lambda stress: stress[2, 2], needs_third_axis=True),
}
OF_FLUX = {"flux": Quantity(norm), "x": Quantity(lambda flux: flux[0]), "y": Quantity(lambda flux: flux[1])}


def quantity_named(name: str | None, *, is_scalar: bool) -> Quantity:
    quantities = OF_FLUX if is_scalar else OF_STRESS
    if name is not None and name not in quantities:
        raise ValueError(f'field must be among {list(quantities)}, or "pressure" on a Taylor–Hood basis; got {name!r}.')
    return quantities[name or next(iter(quantities))]


def quantity_at(samples: Samples, field: StressField, quantity: Quantity) -> Array:
    return quantity.of_stress(_stress_at(samples, field, in_space=quantity.needs_third_axis))


def all_quantities_at(samples: Samples, field: StressField, *, is_scalar: bool) -> dict[str, Array]:
    """By the suffix of their names in a file."""
    stress = _stress_at(samples, field, in_space=not is_scalar)
    invariants = () if is_scalar else ("von_mises", "max_principal", "min_principal")
    return {"": stress, **{f"_{name}": OF_STRESS[name].of_stress(stress) for name in invariants}}


def _stress_at(samples: Samples, field: StressField, *, in_space: bool) -> Array:
    local = samples.local + INWARDS * (CENTROID - samples.local)
    return stress_in_pieces(field, samples.piece, local, in_space=in_space)
