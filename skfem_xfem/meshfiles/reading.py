"""From a file to a scikit-fem mesh."""

from os import PathLike
from pathlib import Path

from skfem import Mesh

from ..warning import warn
from .abaqus import read_abaqus
from .content import MeshFileError
from .converting import mesh_of
from .gmsh import read_gmsh
from .other_formats import read_by_meshio

READERS = {".inp": read_abaqus, ".msh": read_gmsh}


def read_mesh(path: str | PathLike[str]) -> Mesh:
    """Read a plane mesh with all its cells and names, in a form that `enrich` takes.

    A file of only convex four-node quadrilaterals gives a ``MeshQuad``. One with mid-side nodes gives a ``MeshTri2``,
    and any other a ``MeshTri``. Quarter-point nodes go back to the middle of their sides. A seam stays open.

    Parameters
    ----------
    path
        A Gmsh file (``.msh``), an Abaqus or CalculiX deck (``.inp``), or any other plane mesh that meshio reads.

    Returns
    -------
    skfem.Mesh
        Sets of cells are its ``subdomains``. Sets of lines, of faces and of nodes are its ``boundaries``.

    Raises
    ------
    ValueError
        If the file is damaged, or holds no plane mesh. The message names the cause, and the line if there is one.

    Warns
    -----
    EnrichmentWarning
        Once, with all that was changed or left out.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfem_xfem import read_mesh
    >>> deck = ["*Node", "1, 0, 0", "2, 1, 0", "3, 0, 1", "*Element, type=CPE3, elset=Plate", "1, 1, 2, 3", ""]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plate.inp")
    ...     _ = path.write_text("\\n".join(deck))
    ...     print(list(read_mesh(path).subdomains))
    ['Plate']
    """
    path = Path(path)
    if not path.is_file():
        raise FileNotFoundError(f"There is no mesh file {str(path)!r}.")
    try:
        content = READERS.get(path.suffix.lower(), read_by_meshio)(path)
        mesh, changes = mesh_of(content)
    except MeshFileError as error:
        raise ValueError(f"Cannot read {path.name}. {error}") from error.__cause__
    if content.notes or changes:
        warn(" ".join([f"{path.name} was read with these changes.", *changes, *content.notes]))
    return mesh
