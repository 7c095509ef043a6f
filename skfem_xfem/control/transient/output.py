"""Plots, animations and files of a result at several times."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias
from xml.etree import ElementTree

import numpy as np

from ...arrays import Array
from ...geometry.cut.mesh import CutMesh
from ...optional import require
from ...output.drawing import draw_colours, draw_lines, draw_outline, equal_axes
from ...output.export import write_samples
from ..sampled import SampledControl

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes
    from matplotlib.collections import Collection

Sampler: TypeAlias = Callable[[float], SampledControl]

FIELDS = ("state", "control")
PANEL = 3.0  # inches


class _Frames:
    """The values of the two fields at some times. The samples are the same at all."""

    def __init__(self, cut: CutMesh, times: Array, sampled_at: Sampler) -> None:
        self._cut = cut
        self._times = times
        self._values: dict[str, list[Array]] = {name: [] for name in FIELDS}
        for t in times:
            self._sampled = sampled_at(t)
            lines = self._sampled.control_lines
            control = self._sampled.control
            self._values["state"].append(self._sampled.state)
            self._values["control"].append(control if lines is None else control[lines.ends].mean(axis=0))

    def draw(self, ax: Axes, name: str, frame: int) -> Collection:
        samples = self._sampled.samples
        lines = self._sampled.control_lines
        values = self._values[name]
        draw_outline(equal_axes(ax), self._cut)
        if name == "control" and lines is not None:
            draw_lines(ax, samples.p[:, lines.ends], array=values[frame], lw=5)
        else:
            draw_colours(ax, samples, values[frame], colorbar=False)
        image = ax.collections[-1]
        image.set_clim(min(map(np.min, values)), max(map(np.max, values)))
        self.show(ax, name, frame)
        return image

    def show(self, ax: Axes, name: str, frame: int) -> None:
        """On axes that have been drawn on."""
        ax.collections[-1].set_array(self._values[name][frame])
        ax.set_title(f"{name}, t = {self._times[frame]:g}")


def plot_frames(cut: CutMesh, times: Array, sampled_at: Sampler) -> Array:
    frames = _Frames(cut, times, sampled_at)
    figure, axes = require("matplotlib.pyplot", "plot").subplots(
        2, len(times), figsize=(PANEL * len(times) + 1, 2 * PANEL), layout="constrained", squeeze=False
    )
    for name, row in zip(FIELDS, axes, strict=True):
        images = [frames.draw(ax, name, frame) for frame, ax in enumerate(row)]
        figure.colorbar(images[0], ax=row, shrink=0.8)
    return axes


def animate_frames(cut: CutMesh, times: Array, sampled_at: Sampler, interval: float) -> FuncAnimation:
    frames = _Frames(cut, times, sampled_at)
    figure, axes = require("matplotlib.pyplot", "plot").subplots(
        1, 2, figsize=(3 * PANEL, 1.2 * PANEL), layout="constrained"
    )
    images = [frames.draw(ax, name, 0) for name, ax in zip(FIELDS, axes, strict=True)]
    for image in images:
        figure.colorbar(image, shrink=0.8)

    def show(frame: int) -> Sequence[Collection]:
        for name, ax in zip(FIELDS, axes, strict=True):
            frames.show(ax, name, frame)
        return images

    return require("matplotlib.animation", "plot").FuncAnimation(figure, show, frames=len(times), interval=interval)


def write_series(path: str | PathLike[str], times: Array, sampled_at: Sampler) -> None:
    """The list is written last, so that it never names a file that is missing."""
    listing = Path(path)
    if listing.suffix != ".pvd":
        raise ValueError(f"The file name must end in .pvd, not {str(path)!r}.")
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for number, t in enumerate(times.tolist()):
        name = f"{listing.stem}_{number:04d}.vtu"
        sampled = sampled_at(t)
        write_samples(listing.with_name(name), sampled.samples, sampled.fields, sampled.other_cells)
        ElementTree.SubElement(collection, "DataSet", timestep=repr(t), part="0", file=name)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(listing, encoding="utf-8", xml_declaration=True)
