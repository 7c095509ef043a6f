"""A result's fields on a fine mesh, for plots and files."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, mask_of
from ..output.export import OtherCells
from ..space.points import Points
from ..space.sampling import Lines, Samples, sample_mesh
from .quadrature.base import ControlQuadrature
from .quadrature.cells import CellQuadrature
from .quadrature.facets import FacetQuadrature
from .state_bounds import StateBounds
from .tracking import AtSensors, Misfit, OnFacets


class SampledControl(NamedTuple):
    """The arrays have one entry for each vertex of the samples."""

    samples: Samples
    state: Array
    adjoint: Array
    control: Array
    margins: Array  # (3, vertex): positive where the control is at its lower bound, at its upper, and held at zero
    state_margins: Array | None  # (2, vertex): positive where the state is at its lower bound, and at its upper
    control_lines: Lines | None  # along which a control on facets acts
    observed_lines: Lines | None
    sensors: OtherCells | None  # vertices of the samples that are in no triangle

    @property
    def fields(self) -> dict[str, Array]:
        """As they are written to a file."""
        fields = {"state": self.state, "adjoint": self.adjoint, "control": self.control, "active": _signs(self.margins)}
        if self.state_margins is not None:
            fields["state_active"] = _signs(self.state_margins)
        observed = [] if self.sensors is None else [self.sensors.vertices.ravel()]
        if self.observed_lines is not None:
            observed.append(self.observed_lines.ends.ravel())
        if observed:
            fields["observed"] = 1.0 * mask_of(np.concatenate(observed), len(self.state))
        return fields

    @property
    def other_cells(self) -> list[OtherCells]:
        lines = [OtherCells("line", *each) for each in (self.control_lines, self.observed_lines) if each is not None]
        return lines if self.sensors is None else [*lines, self.sensors]


def sample_control(
    quadrature: ControlQuadrature,
    misfits: Sequence[Misfit],
    state_bounds: StateBounds | None,
    state: Array,
    adjoint: Array,
    alpha: float,
    sparsity: float,
) -> SampledControl:
    space = quadrature.space
    count = space.cut.piece_count
    is_on_subdomain = isinstance(quadrature, CellQuadrature) and len(quadrature.pieces) < count
    are_by_cell = quadrature.bounds.are_by_cell or (state_bounds is not None and state_bounds.bounds.are_by_cell)
    samples = sample_mesh(space, np.arange(count), by_cell=is_on_subdomain or are_by_cell)

    observed_lines = None
    sensors = None
    for misfit in misfits:
        if isinstance(misfit, OnFacets):
            observed_lines = samples.lines_on(space.cut, misfit.edges)
        elif isinstance(misfit, AtSensors):
            samples, sensors = _with_sensors(samples, misfit)

    control_lines = None
    if isinstance(quadrature, FacetQuadrature):
        control_lines = samples.lines_on(space.cut, quadrature.edges)
        inside = np.unique(control_lines.ends)
        points = Points(space, samples.piece[inside], samples.local[..., inside])
    else:
        assert isinstance(quadrature, CellQuadrature)
        inside, points = quadrature.among(samples.piece, samples.local)

    w = -points.values(adjoint) / alpha
    law = quadrature.bounds(points, sparsity / alpha)
    control = np.zeros(len(samples.piece))
    control[inside] = law.control(w)[0]
    margins = np.full((3, len(samples.piece)), -np.inf)
    margins[0, inside] = (law.kinks[0] - w)[0]
    margins[1, inside] = (w - law.kinks[-1])[0]
    if sparsity:
        margins[2, inside] = np.minimum(w - law.kinks[1], law.kinks[2] - w)[0]

    everywhere = Points(space, samples.piece, samples.local)
    return SampledControl(
        samples=samples,
        state=everywhere.values(state)[0],
        adjoint=everywhere.values(adjoint)[0],
        control=control,
        margins=margins,
        state_margins=None if state_bounds is None else _state_margins(state_bounds, everywhere, state),
        control_lines=control_lines,
        observed_lines=observed_lines,
        sensors=sensors,
    )


def _with_sensors(samples: Samples, sensors: AtSensors) -> tuple[Samples, OtherCells]:
    points = sensors.points
    vertices = len(samples.piece) + np.arange(len(points.pieces))
    extended = samples._replace(
        p=np.hstack([samples.p, sensors.x]),
        piece=np.append(samples.piece, points.pieces),
        local=np.concatenate([samples.local, points.local], axis=-1),
    )
    return extended, OtherCells("vertex", vertices[None], points.space.cut.cell[points.pieces])


def _state_margins(bounds: StateBounds, points: Points, state: Array) -> Array:
    """A state that is held at a bound wavers about it between the nodes, by as much as it passes it."""
    law = bounds.bounds(points)
    y = points.values(state)
    return np.vstack([law.lower - y, y - law.upper]) + bounds.violation(state)


def _signs(margins: Array) -> Array:
    """−1 at the lower bound, and 1 at the upper."""
    return 1.0 * (margins[1] > 0) - (margins[0] > 0)
