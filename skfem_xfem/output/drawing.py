"""What all plots share: axes, lines and colours on a cut mesh."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..geometry.cut.mesh import CutMesh
from ..geometry.triangles import determinants
from ..optional import require
from ..space.sampling import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CRACK_COLOUR = "tab:red"
OFF_THE_SCALE = 0.003  # of the area, at each end of the colour bar
# By whether values lie below it and above it.
COLOUR_BAR_ENDS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}


def equal_axes(ax: Axes | None) -> Axes:
    """The given axes or new ones, with one scale in both directions."""
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
    ax.set_aspect("equal")
    return ax


def limits_of_bulk(samples: Samples, values: Array) -> dict[str, float]:
    """`vmin` and `vmax` for values that are unbounded at singular points. They leave out a small part of the area."""
    areas = np.abs(determinants(samples.p[:, samples.t]))
    means = values[samples.t].mean(axis=0)
    order = np.argsort(means)
    shares = np.cumsum(areas[order]) / areas.sum()
    low, high = np.interp([OFF_THE_SCALE, 1 - OFF_THE_SCALE], shares, means[order])
    return {"vmin": float(low), "vmax": float(high)}


def draw_colours(ax: Axes, samples: Samples, values: Array, *, colorbar: bool, **style: Any) -> None:
    style = {"shading": "gouraud", "rasterized": True, **style}
    image = ax.tripcolor(samples.p[0], samples.p[1], values, triangles=samples.t.T, **style)
    if colorbar:
        is_cut_off = (values.min() < image.norm.vmin, values.max() > image.norm.vmax)
        ax.figure.colorbar(image, ax=ax, shrink=0.8, extend=COLOUR_BAR_ENDS[is_cut_off])


def draw_lines(ax: Axes, ends: Array, **style: Any) -> None:
    """`ends` has shape (coordinate, start or end, line)."""
    lines = require("matplotlib.collections", "plot").LineCollection(ends.T, zorder=2.5, **style)
    ax.add_collection(lines)
    ax.autoscale_view()


def draw_facets(ax: Axes, cut: CutMesh, **style: Any) -> None:
    if cut.triangles.is_curved:
        ends = cut.polyline(cut.edges_on(np.arange(cut.mesh.nfacets)), parts=4)
    else:
        ends = cut.mesh.p[:, cut.mesh.facets]
    draw_lines(ax, ends, **style)


def draw_outline(ax: Axes, cut: CutMesh) -> None:
    draw_lines(ax, cut.polyline(cut.outline), color="k", lw=0.6)


def draw_cracks(ax: Axes, cut: CutMesh) -> None:
    if cut.cracks:
        faces = cut.outline[cut.outline.is_on_crack]
        draw_lines(ax, cut.endpoints(faces), color=CRACK_COLOUR, lw=1.6, label="crack")


def add_legend(ax: Axes) -> None:
    """If anything has a label."""
    handles, _ = ax.get_legend_handles_labels()
    if handles:
        ax.legend(loc="upper right", fontsize="small")
