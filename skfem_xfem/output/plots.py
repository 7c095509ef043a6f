"""Matplotlib plots. Each takes optional axes, and returns the axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from skfem import CellBasis

from ..arrays import Array
from ..basis.cell_basis import EnrichedBasis
from ..basis.evaluation import evaluator_of, samples_for, values_at
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import norm
from ..geometry.triangles import NEXT
from ..inputs import as_coefficients
from ..optional import require
from ..space.sampling import Lines, Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CRACK = "tab:red"
ACTIVE = {"lower bound": "#9ecae1", "upper bound": "#fdae6b", "zero": "#d9d9d9"}


def plot_solution(
    basis: CellBasis,
    y: Array,
    *,
    ax: Axes | None = None,
    scale: float | None = None,
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Plot a function with its jumps sharp; or a displacement on the deformed body, with its cracks open.

    Parameters
    ----------
    basis
        An enriched or stock basis, or what ``with_element`` makes of one.
    y
        A coefficient vector.
    ax
        The axes to draw on.
    scale
        The factor on a displacement. By default its largest value shows as a tenth of the body's size.
    colorbar
        Whether to add one.
    **style
        Passed to ``tripcolor``, such as ``cmap`` and ``vmin``.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import enrich, plot_solution
    >>> basis = enrich(MeshTri.init_lshaped().refined(2))
    >>> ax = plot_solution(basis, basis.project(lambda x: x[0] * x[1]))
    """
    evaluator = evaluator_of(basis)
    if evaluator.shape not in ((), (2,)):
        raise ValueError(f"A field of shape {evaluator.shape} has no one colour; plot a part from basis.split(y).")
    samples = samples_for(evaluator)
    values = values_at(samples, evaluator, as_coefficients(y, basis.N, "y"))
    ax = _axes(ax)
    if values.ndim == 1:
        _outline(ax, evaluator.region.space.cut)
    else:
        if scale is None:
            scale = 0.1 * np.ptp(samples.p, axis=1).max() / (norm(values).max() or 1)
        samples, values = samples._replace(p=samples.p + scale * values), norm(values)
    _colour(ax, samples, values, colorbar, **style)
    return ax


def plot_enrichment(basis: EnrichedBasis, *, ax: Axes | None = None) -> Axes:
    """Plot the mesh with its cracks, its singular points, their supports, and the enriched nodes.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import enrich, plot_enrichment
    >>> ax = plot_enrichment(enrich(MeshTri.init_lshaped().refined(3), method="fixed_area"))
    """
    space = evaluator_of(basis).region.space
    ax = _axes(ax)
    lagrange = space.lagrange
    supported = np.flatnonzero(space.slot_counts > len(lagrange.dofs))
    if len(supported):
        polygons = require("matplotlib.collections", "plot").PolyCollection
        ax.add_collection(polygons(space.cut.vertices(supported).T, fc="#fee6ce", ec="none", label="support"))
    _lines(ax, _facets(space.cut), color="0.6", lw=0.4)
    _outline(ax, space.cut, CRACK)
    for points, label, style in (
        (
            space.locations[:, space.components * lagrange.count :],
            "singular DOFs",
            {"marker": "o", "c": "tab:orange", "s": 14},
        ),
        (
            lagrange.locations[:, lagrange.stock.N :],
            "doubled nodes",
            {"marker": "s", "fc": "none", "ec": "C0", "s": 22},
        ),
        (np.reshape([c.point for c in space.singularities], (-1, 2)).T, "singular points", {"marker": "*", "c": "k"}),
    ):
        if points.size:
            ax.scatter(*points, label=label, zorder=3, **style)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper right", fontsize="small")
    return ax


def plot_integration_cells(basis: EnrichedBasis, *, ax: Axes | None = None) -> Axes:
    """Plot the triangles over which the basis integrates, and its quadrature points.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import Crack, enrich, plot_integration_cells
    >>> ax = plot_integration_cells(enrich(MeshTri().refined(3), cracks=[Crack((0, 0.45), (0.55, 0.45))]))
    """
    region = evaluator_of(basis).region
    ax = _axes(ax)
    space, quadrature = region.space, region.quadrature
    triangles = space.integrator.patches(region.pieces).offsets(space.cut, np.zeros(2))
    _lines(ax, np.stack([triangles, triangles[:, NEXT]], axis=1).reshape(2, 2, -1), color="C0", lw=0.4)
    _lines(ax, _facets(space.cut), color="0.4", lw=0.6)
    ax.plot(*quadrature.x[:, quadrature.weight > 0], ".", color="k", ms=1, mew=0)
    _outline(ax, space.cut, CRACK)
    return ax


def plot_control(
    cut: CutMesh,
    samples: Samples,
    state: Array,
    control: Array,
    margins: Array,
    lines: Lines | None,
    axes: Sequence[Axes] | None,
) -> Sequence[Axes]:
    """`margins` are positive where the control is at its lower bound, at its upper, and held at zero.

    A control on facets is drawn along its `lines`.
    """
    if axes is None:
        axes = require("matplotlib.pyplot", "plot").subplots(1, 3, figsize=(12, 3.6), layout="constrained")[1]
    for ax, title in zip(axes, ("state", "control", "active set"), strict=True):
        _outline(_axes(ax), cut)
        ax.set_title(title)
    _colour(axes[0], samples, state, True)
    if lines is None:
        _colour(axes[1], samples, control, True)
    else:
        _lines(axes[1], samples.p[:, lines.ends], array=control[lines.ends].mean(axis=0), lw=5)
        axes[1].figure.colorbar(axes[1].collections[-1], ax=axes[1], shrink=0.8)
    for margin, (label, colour) in zip(margins, ACTIVE.items(), strict=True):
        if lines is None:
            _fill_where_positive(axes[2], samples, margin, colour, label)
        elif (is_active := margin[lines.ends].sum(axis=0) > 0).any():
            _lines(axes[2], samples.p[:, lines.ends[:, is_active]], color=colour, lw=5, label=label)
    if axes[2].get_legend_handles_labels()[0]:
        axes[2].legend(loc="upper right", fontsize="small")
    return axes


def _fill_where_positive(ax: Axes, samples: Samples, margin: Array, colour: str, label: str) -> None:
    finite = np.isfinite(margin)
    triangles, level = samples.t[:, finite[samples.t].all(axis=0)], np.where(finite, margin, 0)
    floor = 1e-12 * np.abs(level).max()  # on a Dirichlet boundary the margin can be zero but for round-off
    if triangles.size and level.max() > floor:
        mesh = require("matplotlib.tri", "plot").Triangulation(*samples.p, triangles.T)
        ax.tricontourf(mesh, level, [floor, 2 * level.max() + 2 * floor], colors=[colour])
        ax.fill([], [], colour, label=label)


def _axes(ax: Axes | None) -> Axes:
    ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1] if ax is None else ax
    ax.set_aspect("equal")
    return ax


def _colour(ax: Axes, samples: Samples, values: Array, colorbar: bool, **style: Any) -> None:
    style = {"shading": "gouraud", "rasterized": True, **style}
    image = ax.tripcolor(samples.p[0], samples.p[1], values, triangles=samples.t.T, **style)
    if colorbar:
        ax.figure.colorbar(image, ax=ax, shrink=0.8)


def _facets(cut: CutMesh) -> Array:
    if cut.triangles.is_curved:
        return cut.polyline(cut.edges_on(np.arange(cut.mesh.nfacets)), parts=4)
    return cut.mesh.p[:, cut.mesh.facets]


def _outline(ax: Axes, cut: CutMesh, crack_colour: str | None = None) -> None:
    _lines(ax, cut.polyline(cut.outline), color="k", lw=0.6)
    if crack_colour and cut.cracks:
        _lines(ax, cut.endpoints(cut.outline[cut.outline.crack >= 0]), color=crack_colour, lw=1.6, label="crack")


def _lines(ax: Axes, ends: Array, **style: Any) -> None:
    ax.add_collection(require("matplotlib.collections", "plot").LineCollection(ends.T, zorder=2.5, **style))
    ax.autoscale_view()
