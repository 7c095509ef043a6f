"""The examples' figures."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from skfem_xfem import ControlResult, plot_enrichment, plot_integration_cells

from .examples import COLUMNS, Example
from .study import TITLES, Study


def convergence(studies: Sequence[Study]) -> Figure:
    figure, axes = plt.subplots(
        1, len(studies), figsize=(4.2 * len(studies), 3.8), sharey=True, squeeze=False, layout="constrained"
    )
    for ax, study in zip(axes[0], studies, strict=True):
        n, on_square = study.resolution, bool(study.example.cracks)
        for errors, name, marker in zip(study.errors.T, COLUMNS, "os^vx", strict=True):
            ax.loglog(n, errors, marker=marker, label=name)
        for order, column, style in zip((1, 2) if on_square else (0.5, 1), (0, 1), ("--", ":"), strict=True):
            ax.loglog(n, 0.7 * study.errors[0, column] * (n[0] / n) ** order, "k" + style, lw=1, label=f"order {order}")
        ax.set(title=f"Example {study.example.name}, {TITLES[study.method]}", xlabel="N" if on_square else "nodes")
        ax.set_xticks(n, map(str, n))
        ax.set_xticks([], minor=True)
    axes[0, 0].set_ylabel("relative error")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right upper", fontsize="small")
    return figure


def spaces(example: Example, size: int) -> Figure:
    figure, axes = plt.subplots(1, 3, figsize=(12, 4.2), layout="constrained")
    for ax, method in zip(axes, ("cutoff", "fixed_area"), strict=False):
        basis = example.basis(example.mesh(size), method)
        plot_enrichment(basis, ax=ax).set_title(TITLES[method])
    plot_integration_cells(basis, ax=axes[2]).set_title("integration cells and points")
    return figure


def solution(example: Example, result: ControlResult) -> Figure:
    """The state and the control; with bounds, also the active set, and its exact boundary dashed."""
    axes = result.plot()
    figure = axes[0].figure
    if np.isinf(example.upper):
        axes[2].text(0, 0.4, "empty: there are no bounds", ha="center")
        return figure
    # One half at a time, so that no contour runs along the jump.
    for sign in (1, -1):
        x = np.array(np.meshgrid(np.linspace(-1, 1, 400), sign * np.linspace(1e-9, 1, 200)))
        outside = (not example.cracks) & ((np.hypot(*x) > 1) | ((x[0] > 0) & (x[1] < 0)))
        w = np.ma.masked_where(outside, -example.adjoint.value(x) / example.alpha)
        axes[2].contour(*x, w, [example.lower, example.upper], colors="k", linestyles="--", linewidths=0.9)
    axes[2].plot([], [], "k--", lw=0.9, label="exact boundary")
    axes[2].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return figure
