"""Draw a result's state, control and active sets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..geometry.cut.mesh import CutMesh
from ..optional import require
from ..output.drawing import add_legend, draw_colours, draw_lines, draw_outline, equal_axes
from ..space.sampling import Samples
from .sampled import SampledControl

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ACTIVE_COLOURS = {"lower bound": "#9ecae1", "upper bound": "#fdae6b", "zero": "#d9d9d9"}
STATE_HATCHES = {"state at lower bound": "\\\\\\\\", "state at upper bound": "////"}
OBSERVED_COLOUR = "tab:red"


def plot_control(cut: CutMesh, sampled: SampledControl, axes: Sequence[Axes] | None) -> Sequence[Axes]:
    if axes is None:
        _, axes = require("matplotlib.pyplot", "plot").subplots(1, 3, figsize=(12, 3.6), layout="constrained")
    for ax, title in zip(axes, ("state", "control", "active set"), strict=True):
        draw_outline(equal_axes(ax), cut)
        ax.set_title(title)
        ax.use_sticky_edges = False  # or filled contours would clip the outline
    state_axes, control_axes, active_axes = axes
    draw_colours(state_axes, sampled.samples, sampled.state, colorbar=True)
    _draw_observed(state_axes, sampled)
    if sampled.control_lines is None:
        _draw_on_cells(control_axes, active_axes, sampled)
    else:
        _draw_on_lines(control_axes, active_axes, sampled, sampled.control_lines.ends)
    if sampled.state_margins is not None:
        for margin, (label, hatch) in zip(sampled.state_margins, STATE_HATCHES.items(), strict=True):
            _fill_where_positive(active_axes, sampled.samples, margin, label, "none", hatch)
    add_legend(state_axes)
    add_legend(active_axes)
    return axes


def _draw_observed(ax: Axes, sampled: SampledControl) -> None:
    p = sampled.samples.p
    if sampled.observed_lines is not None:
        draw_lines(ax, p[:, sampled.observed_lines.ends], color=OBSERVED_COLOUR, lw=3, label="observed")
    if sampled.sensors is not None:
        (vertices,) = sampled.sensors.vertices
        ax.plot(*p[:, vertices], "o", color=OBSERVED_COLOUR, markeredgecolor="white", zorder=3, label="sensors")


def _draw_on_cells(control_axes: Axes, active_axes: Axes, sampled: SampledControl) -> None:
    draw_colours(control_axes, sampled.samples, sampled.control, colorbar=True)
    for margin, (label, colour) in zip(sampled.margins, ACTIVE_COLOURS.items(), strict=True):
        _fill_where_positive(active_axes, sampled.samples, margin, label, colour)


def _fill_where_positive(
    ax: Axes, samples: Samples, margin: Array, label: str, colour: str, hatch: str | None = None
) -> None:
    is_finite = np.isfinite(margin)
    triangles = samples.t[:, is_finite[samples.t].all(axis=0)]
    level = np.where(is_finite, margin, 0)
    floor = 1e-12 * np.abs(level).max()  # on a Dirichlet boundary the margin can be zero but for round-off
    if triangles.size and level.max() > floor:
        mesh = require("matplotlib.tri", "plot").Triangulation(*samples.p, triangles.T)
        ax.tricontourf(mesh, level, [floor, 2 * level.max() + 2 * floor], colors=[colour], hatches=[hatch])
        ax.fill([], [], facecolor=colour, hatch=hatch, label=label)  # for the legend


def _draw_on_lines(control_axes: Axes, active_axes: Axes, sampled: SampledControl, ends: Array) -> None:
    p = sampled.samples.p
    draw_lines(control_axes, p[:, ends], array=sampled.control[ends].mean(axis=0), lw=5)
    control_axes.figure.colorbar(control_axes.collections[-1], ax=control_axes, shrink=0.8)
    for margin, (label, colour) in zip(sampled.margins, ACTIVE_COLOURS.items(), strict=True):
        is_active = margin[ends].sum(axis=0) > 0
        if is_active.any():
            draw_lines(active_axes, p[:, ends[:, is_active]], color=colour, lw=5, label=label)
