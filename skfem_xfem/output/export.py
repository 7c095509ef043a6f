"""VTU files through meshio."""

import re
from collections.abc import Container, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from skfem import CellBasis

from ..arrays import Array
from ..basis.evaluation import evaluators_of, samples_for, values_at
from ..inputs import as_coefficients
from ..space.sampling import Samples
from ..stress import StressField
from ..warning import warn
from .stresses import all_quantities_at

NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
NEEDS_ESCAPE = re.compile(r"""[^ -~]|[<>&"']""")


class OtherCells(NamedTuple):
    """Lines or single vertices, which a file holds beside the triangles."""

    kind: str  # meshio's name
    vertices: Array  # (vertex, cell), among those of the samples
    cell: Array  # of the mesh


def export_vtu(
    path: str | PathLike[str], basis: CellBasis, fields: dict[str, Array | StressField], *, nrefs: int | None = None
) -> None:
    """Write functions of a basis to a VTU file that keeps both sides of cracks and resolves the singularities.

    The file's triangles are finer than the mesh's, and share their points except across cracks.
    Their cell data ``cell`` numbers the mesh cell of each.

    Parameters
    ----------
    path
        A name that ends in ``.vtu``.
    basis
        An enriched or stock basis, or what ``with_element`` makes of one.
    fields
        Coefficient vectors by name. On a Taylor–Hood basis, ``{"flow": x}`` writes the velocity as ``flow`` and the
        pressure as ``flow_pressure``. The result of `stress_field` is written as a 3 × 3 tensor, and under its name
        with the endings ``_von_mises``, ``_max_principal`` and ``_min_principal``.
    nrefs
        How often to quarter every cell. By default, as the element's degree needs and the mesh's size allows.

    Warns
    -----
    EnrichmentWarning
        If a name holds characters that a VTU file cannot. The message gives the name that is written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfem import MeshTri
    >>> from skfem_xfem import enrich, export_vtu
    >>> basis = enrich(MeshTri.init_lshaped().refined(2))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export_vtu(pathlib.Path(folder, "y.vtu"), basis, {"y": basis.project(lambda x: x[0])})
    """
    evaluators = evaluators_of(basis)
    if not isinstance(fields, dict):
        raise TypeError('fields must be a dict of coefficient vectors by name, as in {"y": y}.')
    coefficients = {name: as_coefficients(y, basis.N, name) for name, y in fields.items()}
    (first, _), *others = evaluators
    stresses = {name: field for name, field in fields.items() if isinstance(field, StressField)}
    samples = samples_for(first, nrefs, by_cell=bool(stresses) or any(evaluator.may_jump for evaluator, _ in others))
    values = {}
    for name, y in coefficients.items():
        if name in stresses:
            by_suffix = all_quantities_at(samples, stresses[name], is_scalar=not first.shape)
        else:
            in_each_field = (values_at(samples, evaluator, y[dofs]) for evaluator, dofs in evaluators)
            by_suffix = dict(zip(("", "_pressure"), in_each_field, strict=False))
        values.update({f"{name}{suffix}": each for suffix, each in by_suffix.items()})
    write_samples(path, samples, values)


def write_samples(
    path: str | PathLike[str], samples: Samples, fields: dict[str, Array], others: Sequence[OtherCells] = ()
) -> None:
    if Path(path).suffix != ".vtu":
        raise ValueError(f"The file name must end in .vtu, not {str(path)!r}.")
    point_data: dict[str, Array] = {}
    for name, values in fields.items():
        point_data[_as_attribute(str(name), point_data)] = values if values.ndim == 1 else _in_space(values)
    cells = [("triangle", samples.t.T)]
    mesh_cells = [samples.cell]
    for kind, vertices, cell in others:
        cells.append((kind, vertices.T))
        mesh_cells.append(cell)
    import meshio  # here, because it is slow to import

    mesh = meshio.Mesh(_in_space(samples.p), cells, point_data=point_data, cell_data={"cell": mesh_cells})
    mesh.write(path, file_format="vtu")


def _as_attribute(name: str, taken: Container[str]) -> str:
    """The name in ASCII, as XML wants it: meshio writes it unescaped, in the machine's default encoding."""
    legal = NOT_IN_XML.sub("_", name) or "unnamed"
    while _escaped(legal) in taken:
        legal += "_"
    if legal != name:
        warn(f"A VTU file cannot hold the field name {name!r}; the field is written as {legal!r}.")
    return _escaped(legal)


def _escaped(name: str) -> str:
    return NEEDS_ESCAPE.sub(lambda found: f"&#{ord(found[0])};", name)


def _in_space(plane: Array) -> Array:
    """From (component, ..., point) to (point, entry). VTK wants vectors of 3 entries, and tensors of 3 × 3."""
    padding = [(0, max(3 - length, 0)) for length in plane.shape[:-1]]
    return np.pad(plane, [*padding, (0, 0)]).reshape(-1, plane.shape[-1]).T.copy()
