"""Matplotlib plots of a solution and of a basis. Each takes optional axes, and returns the axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from skfem import CellBasis

from ..arrays import Array
from ..basis.cell_basis import EnrichedBasis
from ..basis.evaluation import evaluators_of, samples_for, values_at
from ..geometry.corner import points_of
from ..geometry.plane import norm
from ..geometry.triangles import NEXT
from ..inputs import as_coefficients
from ..optional import require
from ..space.sampling import Samples
from ..stress import StressField, stress_field
from .drawing import (
    add_legend,
    draw_colours,
    draw_cracks,
    draw_facets,
    draw_lines,
    draw_outline,
    equal_axes,
    limits_of_bulk,
)
from .stresses import quantity_at, quantity_named

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_solution(
    basis: CellBasis,
    y: Array | StressField,
    *,
    ax: Axes | None = None,
    scale: float | None = None,
    colorbar: bool = True,
    field: str | None = None,
    **style: Any,
) -> Axes:
    """Plot a function with its jumps sharp, or a displacement on the deformed body with its cracks open.

    Parameters
    ----------
    basis
        An enriched or stock basis, or what ``with_element`` makes of one.
    y
        A coefficient vector, or the result of `stress_field`.
    ax
        The axes to draw on. By default, those of a new figure.
    scale
        The factor on a displacement. By default its largest value shows as a tenth of the body's size. A stress, and a
        Taylor–Hood solution, are drawn on the undeformed body unless you give a factor.
    colorbar
        Whether to add one.
    field
        What the colours show, if not a scalar's value or a vector's magnitude. Of a stress: ``"von_mises"`` (the
        default), ``"max_principal"``, ``"min_principal"``, ``"xx"``, ``"yy"``, ``"xy"`` or ``"zz"``. Of a scalar's
        flux: ``"flux"`` for its magnitude, ``"x"`` or ``"y"``. On a Taylor–Hood basis, also ``"pressure"``. All these
        are unbounded at singular points, so the colour bar leaves out the extremes.
    **style
        Passed to ``tripcolor``, such as ``cmap`` and ``vmin``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import enrich, plot_solution
    >>> basis = enrich(MeshTri.init_lshaped().refined(2))
    >>> ax = plot_solution(basis, basis.project(lambda x: x[0] * x[1]))
    """
    (evaluator, dofs), *others = evaluators_of(basis)
    coefficients = as_coefficients(y, basis.N, "y")
    if evaluator.shape not in ((), (2,)):
        raise ValueError(f"A field of shape {evaluator.shape} has no one colour; plot a part from basis.split(y).")

    shows_solution = field is None and not isinstance(y, StressField)
    if shows_solution:
        samples = samples_for(evaluator)
        values = values_at(samples, evaluator, coefficients[dofs])
        colours = norm(values) if evaluator.shape else values
    elif field == "pressure" and others:
        pressure, pressures_dofs = others[0]
        samples = samples_for(evaluator, by_cell=pressure.may_jump)
        colours = values_at(samples, pressure, coefficients[pressures_dofs])
    else:
        quantity = quantity_named(field, is_scalar=not evaluator.shape)
        samples = samples_for(evaluator, by_cell=True)
        colours = quantity_at(samples, y if isinstance(y, StressField) else stress_field(basis, y), quantity)
    space = evaluator.region.space
    may_be_unbounded = bool(space.corners) and (not shows_solution or space.is_pressure)
    if may_be_unbounded and "norm" not in style:
        style = {**limits_of_bulk(samples, colours), **style}

    ax = equal_axes(ax)
    is_deformed = scale is not None or (shows_solution and not others)
    if evaluator.shape and is_deformed:
        samples = _deformed(samples, values_at(samples, evaluator, coefficients[dofs]), scale)
    else:
        draw_outline(ax, space.cut)
    draw_colours(ax, samples, colours, colorbar=colorbar, **style)
    return ax


def _deformed(samples: Samples, displacements: Array, scale: float | None) -> Samples:
    if scale is None:
        scale = 0.1 * np.ptp(samples.p, axis=1).max() / (norm(displacements).max() or 1)
    return samples._replace(p=samples.p + scale * displacements)


def plot_enrichment(basis: EnrichedBasis, *, ax: Axes | None = None) -> Axes:
    """Plot the mesh with its cracks, its singular points, their supports, and the enriched nodes.

    Parameters
    ----------
    basis
        An enriched basis.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import enrich, plot_enrichment
    >>> ax = plot_enrichment(enrich(MeshTri.init_lshaped().refined(3), method="fixed_area"))
    """
    (evaluator, _), *_ = evaluators_of(basis)
    space = evaluator.region.space
    lagrange = space.lagrange
    ax = equal_axes(ax)
    supported = np.flatnonzero(space.slot_counts > lagrange.slots)
    if len(supported):
        polygons = require("matplotlib.collections", "plot").PolyCollection
        ax.add_collection(polygons(space.cut.vertices(supported).T, fc="#fee6ce", ec="none", label="support"))
    draw_facets(ax, space.cut, color="0.6", lw=0.4)
    draw_outline(ax, space.cut)
    draw_cracks(ax, space.cut)

    singular_dofs = space.locations[:, space.numbering.first_enriched :]
    copies = lagrange.locations[:, lagrange.polynomials.stock.N :]
    _draw_markers(ax, singular_dofs, label="singular DOFs", marker="o", c="tab:orange", s=14)
    _draw_markers(ax, copies, label="doubled nodes", marker="s", fc="none", ec="C0", s=22)
    _draw_markers(ax, points_of(space.singularities), label="singular points", marker="*", c="k")
    add_legend(ax)
    return ax


def plot_integration_cells(basis: EnrichedBasis, *, ax: Axes | None = None) -> Axes:
    """Plot the triangles over which the basis integrates, and its quadrature points.

    Parameters
    ----------
    basis
        An enriched basis.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import Crack, enrich, plot_integration_cells
    >>> ax = plot_integration_cells(enrich(MeshTri().refined(3), cracks=[Crack((0, 0.45), (0.55, 0.45))]))
    """
    (evaluator, _), *_ = evaluators_of(basis)
    region = evaluator.region
    cut = region.space.cut
    ax = equal_axes(ax)
    triangles = region.space.integrator.patches(region.pieces).vertices(cut)
    edges = np.stack([triangles, triangles[:, NEXT]], axis=1).reshape(2, 2, -1)
    draw_lines(ax, edges, color="C0", lw=0.4)
    draw_facets(ax, cut, color="0.4", lw=0.6)
    ax.plot(*region.quadrature.x[:, region.quadrature.weight > 0], ".", color="k", ms=1, mew=0)
    draw_outline(ax, cut)
    draw_cracks(ax, cut)
    return ax


def _draw_markers(ax: Axes, points: Array, **style: Any) -> None:
    if points.size:
        ax.scatter(*points, zorder=3, **style)
