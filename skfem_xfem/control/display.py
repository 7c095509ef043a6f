"""Sample a control, its state and its active set, and draw them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.cut.mesh import CutMesh
from ..optional import require
from ..output.drawing import add_legend, draw_colours, draw_lines, draw_outline, equal_axes
from ..space.points import Points
from ..space.sampling import Lines, Samples, sample_mesh
from .quadrature.base import ControlQuadrature
from .quadrature.cells import CellQuadrature
from .quadrature.facets import FacetQuadrature

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ACTIVE_COLOURS = {"lower bound": "#9ecae1", "upper bound": "#fdae6b", "zero": "#d9d9d9"}


class SampledControl(NamedTuple):
    """The arrays have one entry for each vertex of the samples."""

    samples: Samples
    lines: Lines | None  # along which a control on facets acts
    state: Array
    adjoint: Array
    control: Array
    margins: Array  # (3, vertex): positive where the control is at its lower bound, at its upper, and held at zero

    @property
    def fields(self) -> dict[str, Array]:
        """As they are written to a file."""
        at_lower, at_upper, _ = self.margins > 0
        return {
            "state": self.state,
            "adjoint": self.adjoint,
            "control": self.control,
            "active": 1.0 * at_upper - at_lower,
        }


def sample_control(
    quadrature: ControlQuadrature, state: Array, adjoint: Array, alpha: float, sparsity: float
) -> SampledControl:
    space = quadrature.space
    count = space.cut.piece_count
    is_on_subdomain = isinstance(quadrature, CellQuadrature) and len(quadrature.pieces) < count
    samples = sample_mesh(space, np.arange(count), by_cell=is_on_subdomain or quadrature.bounds.are_by_cell)
    lines = None
    if isinstance(quadrature, FacetQuadrature):
        lines = samples.lines_on(space.cut, quadrature.edges)
        inside = np.unique(lines.ends)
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
    state_values, adjoint_values = samples.evaluate(space, np.array([state, adjoint]))
    return SampledControl(samples, lines, state_values, adjoint_values, control, margins)


def plot_control(cut: CutMesh, sampled: SampledControl, axes: Sequence[Axes] | None) -> Sequence[Axes]:
    if axes is None:
        _, axes = require("matplotlib.pyplot", "plot").subplots(1, 3, figsize=(12, 3.6), layout="constrained")
    for ax, title in zip(axes, ("state", "control", "active set"), strict=True):
        draw_outline(equal_axes(ax), cut)
        ax.set_title(title)
    state_axes, control_axes, active_axes = axes
    draw_colours(state_axes, sampled.samples, sampled.state, colorbar=True)
    if sampled.lines is None:
        _draw_on_cells(control_axes, active_axes, sampled)
    else:
        _draw_on_lines(control_axes, active_axes, sampled, sampled.lines.ends)
    add_legend(active_axes)
    return axes


def _draw_on_cells(control_axes: Axes, active_axes: Axes, sampled: SampledControl) -> None:
    samples = sampled.samples
    draw_colours(control_axes, samples, sampled.control, colorbar=True)
    for margin, (label, colour) in zip(sampled.margins, ACTIVE_COLOURS.items(), strict=True):
        is_finite = np.isfinite(margin)
        triangles = samples.t[:, is_finite[samples.t].all(axis=0)]
        level = np.where(is_finite, margin, 0)
        floor = 1e-12 * np.abs(level).max()  # on a Dirichlet boundary the margin can be zero but for round-off
        if triangles.size and level.max() > floor:
            mesh = require("matplotlib.tri", "plot").Triangulation(*samples.p, triangles.T)
            active_axes.tricontourf(mesh, level, [floor, 2 * level.max() + 2 * floor], colors=[colour])
            active_axes.fill([], [], colour, label=label)  # for the legend


def _draw_on_lines(control_axes: Axes, active_axes: Axes, sampled: SampledControl, ends: Array) -> None:
    p = sampled.samples.p
    draw_lines(control_axes, p[:, ends], array=sampled.control[ends].mean(axis=0), lw=5)
    control_axes.figure.colorbar(control_axes.collections[-1], ax=control_axes, shrink=0.8)
    for margin, (label, colour) in zip(sampled.margins, ACTIVE_COLOURS.items(), strict=True):
        is_active = margin[ends].sum(axis=0) > 0
        if is_active.any():
            draw_lines(active_axes, p[:, ends[:, is_active]], color=colour, lw=5, label=label)
