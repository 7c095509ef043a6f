"""The time to read a million cells with their names, beside meshio's own for the same file."""

import argparse
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import meshio
import numpy as np

from skfem_xfem import read_mesh

from ..meshes import square
from .timing import alternate, in_new_process, spread, timed


def write_files(folder: Path, n: int) -> list[Path]:
    mesh = square(n)
    points = np.vstack([mesh.p, np.zeros(mesh.nvertices)]).T
    lines = np.array([np.arange(n), np.arange(1, n + 1)]).T  # along one side
    tags = [np.ones(count, dtype=int) for count in (n, mesh.nelements)]
    on_entity = np.where(np.arange(mesh.nvertices)[:, None] <= n, [1, 1], [2, 1])
    gmsh = meshio.Mesh(
        points,
        [("line", lines), ("triangle", mesh.t.T)],
        point_data={"gmsh:dim_tags": on_entity},
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"side": np.array([1, 1]), "plate": np.array([1, 2])},
    )
    paths = [folder / name for name in ("2.2 text.msh", "4.1 text.msh", "4.1 binary.msh", "deck.inp")]
    meshio.gmsh.write(paths[1], gmsh, "4.1", binary=False)
    meshio.gmsh.write(paths[2], gmsh, "4.1", binary=True)
    gmsh.point_data.clear()
    meshio.gmsh.write(paths[0], gmsh, "2.2", binary=False)
    meshio.Mesh(points, [("triangle", mesh.t.T)], point_sets={"side": np.arange(n + 1)}).write(paths[3])
    paths[3].write_text(paths[3].read_text().replace("R3D3", "CPS3"))
    return paths


def measure(reader: str, path: str) -> dict[str, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        seconds, _ = timed(read_mesh if reader == "ours" else meshio.read, path)
    return {"seconds": seconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cells", type=int, default=1_000_000)
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        for path in write_files(Path(folder), round(np.sqrt(arguments.cells / 2))):
            runs = {reader: partial(in_new_process, measure, reader, str(path)) for reader in ("ours", "meshio")}
            ours, theirs = alternate(runs, arguments.repeats).values()
            ratio = spread(ours["seconds"] / theirs["seconds"])
            print(f"{path.stem}: {spread(ours['seconds'])} s, {ratio} of meshio's", flush=True)


if __name__ == "__main__":
    main()
