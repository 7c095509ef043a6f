"""What `solve_contact` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Array, groups_of_equals, mask_of
from ..geometry.nearby import nearest_of
from ..geometry.plane import norm
from .faces import MIRROR
from .tractions import FacePoints, TractionSpace

ON_AXIS = 1e-9  # of the largest radius


class AlongCrack(NamedTuple):
    """Values at points along one crack. Where the traction may jump, a point stands twice."""

    points: Array  # (2, n)
    distance: Array  # from the crack's start
    opening: Array
    slip: Array  # of the right face against the left, in the crack's direction
    pressure: Array
    shear: Array  # the friction on the right face, in the crack's direction


class ContactStep(NamedTuple):
    closed: int  # the number of nodes that bear a pressure
    residual: float


class ContactTractions(NamedTuple):
    """With the weight that the form carries, as the factors take them."""

    space: TractionSpace
    nodal: Array  # (pressure or shear, node)

    def __call__(self, pieces: Array, local: Array, normal: Array) -> Array:
        return self.space.traction(self.nodal, pieces, local, normal)


@dataclass(frozen=True, eq=False, repr=False)
class ContactResult:
    """A displacement, with the tractions between the faces of its cracks.

    The factors, `stress_field`, the plots and `export_vtu` take it in place of `u`.

    Attributes
    ----------
    u : numpy.ndarray
        The coefficient vector.
    history : tuple
        For each step, the number of ``closed`` nodes and the ``residual``.

    Examples
    --------
    >>> from skfem import ElementTriP1, ElementVector, MeshTri
    >>> from skfem.models.elasticity import linear_elasticity
    >>> from skfem_xfem import Crack, enrich, solve_contact
    >>> form = linear_elasticity(0.0, 0.5)
    >>> basis = enrich(MeshTri().refined(3), ElementVector(ElementTriP1()), cracks=Crack((0, 0.4), (1, 0.4)))
    >>> squeeze = basis.boundary_values(lambda x: [0, -x[1]])
    >>> result = solve_contact(basis, form.assemble(basis), basis.zeros(), x=squeeze)
    >>> print(f"{result.cracks[0].pressure.mean():.3f}")
    1.000
    """

    u: Array
    history: tuple[ContactStep, ...]
    _tractions: ContactTractions
    _displacement: Array = field(repr=False)  # without the pressure of a Taylor–Hood solution
    _thickness: float
    _radial_axis: int | None

    @property
    def iterations(self) -> int:
        """The number of steps."""
        return len(self.history)

    @cached_property
    def cracks(self) -> list[AlongCrack]:
        """For each crack: ``points``, their ``distance`` along it, ``opening``, ``slip``, ``pressure`` and ``shear``.

        Those of the basis come first, in its order. The slits of the mesh and the cracks of a half model follow.
        The slip and the shear are those of the right face, in the crack's direction.
        """
        tractions, nodal = self._tractions
        faces = tractions.faces
        cut = tractions.space.cut
        points = _sample_points(tractions)
        left = tractions.left[points.pair]
        x = cut.points(left.piece, left.local_points(points.fraction))[:, 0]
        opening, slip = (jump @ self._displacement for jump in tractions.jumps(points))
        opening = opening * np.where(faces.right[points.pair] == MIRROR, 2, 1)
        pressure, shear = (tractions.hats(points) @ nodal.T).T / self._thickness
        if self._radial_axis is not None:
            pressure, shear = _over_radius(np.array([pressure, shear]), x, self._radial_axis)

        crack = faces.crack[points.pair]
        by_crack = {int(crack[own[0]]): own for own in groups_of_equals(crack) if len(own)}
        found = []
        for number in range(max(len(cut.cracks), crack.max(initial=-1) + 1)):
            own = by_crack.get(number, crack[:0])  # a Dirichlet crack has no points
            distance = np.cumsum(norm(np.diff(x[:, own], prepend=x[:, own[:1]], axis=1)))
            found.append(AlongCrack(x[:, own], distance, opening[own], slip[own], pressure[own], shear[own]))
        return found

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.u, dtype=dtype)

    def __repr__(self) -> str:
        return f"<ContactResult: {self.history[-1].closed} closed nodes, after {self.iterations} steps>"


def tractions_of(solution: object) -> ContactTractions | None:
    """None for a plain coefficient vector."""
    return solution._tractions if isinstance(solution, ContactResult) else None


def check_same_thickness(solution: object, thickness: float) -> None:
    if isinstance(solution, ContactResult) and solution._thickness not in (1, thickness):
        raise ValueError(f"solve_contact was given thickness={solution._thickness:g}; pass the same thickness= here.")


def _sample_points(tractions: TractionSpace) -> FacePoints:
    """The start and the middle of each span, and the end of each stretch."""
    pair, (start, end) = tractions.spans()
    ends_stretch = np.append(tractions.faces.is_after_corner[1:], True)[pair] & (end == 1)
    is_taken = np.column_stack([np.ones((len(pair), 2), dtype=bool), ends_stretch])
    fractions = np.column_stack([start, (start + end) / 2, end])
    return FacePoints(pair.repeat(3)[is_taken.ravel()], fractions[is_taken][None])


def _over_radius(values: Array, x: Array, radial_axis: int) -> Array:
    """On the axis, a weighted traction tells no pressure, so a point there takes that of the nearest other."""
    radii = x[radial_axis]
    if not len(radii):
        return values
    off_axis = np.flatnonzero(radii > ON_AXIS * radii.max())
    _, nearest = nearest_of(x[:, off_axis], x)
    source = np.where(mask_of(off_axis, len(radii)), np.arange(len(radii)), off_axis[nearest])
    return values[:, source] / radii[source]
