"""VTU files through meshio."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Array, as_coefficients
from .basis.cell_basis import as_enriched
from .basis.sampling import Samples, sample_mesh
from .optional import require


def export_vtu(path: str | PathLike[str], basis: Any, fields: dict[str, Array], *, nrefs: int | None = None) -> None:
    """Write functions of a basis to a VTU file that keeps both sides of cracks and resolves the singularities.

    The file's triangles are finer than the mesh's. Their cell data ``cell`` numbers the mesh cell of each.

    Parameters
    ----------
    path
        A name that ends in ``.vtu``.
    basis
        An enriched or stock basis.
    fields
        Coefficient vectors by name.
    nrefs
        How often to quarter every cell. By default, as the element's degree needs and the mesh's size allows.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfem import MeshTri
    >>> from skfem_xfem import enrich, export_vtu
    >>> basis = enrich(MeshTri.init_lshaped().refined(2))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export_vtu(pathlib.Path(folder, "y.vtu"), basis, {"y": basis.project(lambda x: x[0])})
    """
    basis = as_enriched(basis)
    if not isinstance(fields, dict):
        raise TypeError('fields must be a dict of coefficient vectors by name, as in {"y": y}.')
    coefficients = {name: basis._by_component(as_coefficients(y, basis.N, name)) for name, y in fields.items()}
    samples = sample_mesh(basis._space, basis._pieces, nrefs)
    write_samples(path, samples, {name: samples.evaluate(basis._space, y) for name, y in coefficients.items()})


def write_samples(path: str | PathLike[str], samples: Samples, fields: dict[str, Array]) -> None:
    if Path(path).suffix != ".vtu":
        raise ValueError(f"The file name must end in .vtu, not {str(path)!r}.")
    require("meshio", "export").Mesh(
        _in_space(samples.p),
        [("triangle", samples.t.T)],
        point_data={name: values if values.ndim == 1 else _in_space(values) for name, values in fields.items()},
        cell_data={"cell": [samples.cell]},
    ).write(path, file_format="vtu")


def _in_space(plane: Array) -> Array:
    """VTK wants three components."""
    return np.column_stack([*plane, np.zeros(plane.shape[1])])
