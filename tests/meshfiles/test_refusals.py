"""A file that holds no whole, plane mesh gets a message with the cause, and the line if there is one."""

import numpy as np
import pytest

from skfem_xfem import read_mesh

from .writers import abaqus, gmsh_2, gmsh_4, random_sample

DECK = "*Node\n1, 0, 0\n2, 1, 0\n3, 0, 1\n4, 1, 1\n*Element, type=CPS3\n1, 1, 2, 3\n** a comment\n2, 2, 4, 3\n"
GMSH = (
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 0 1 0\n5 1 1 0\n$EndNodes\n"
    "$Elements\n2\n1 2 2 1 1 1 2 3\n2 2 2 1 1 2 5 3\n$EndElements\n"
)
CASES = [
    (".inp", DECK.replace("CPS3", "C3D4"), "Line 6 .* solid mesh"),
    (".inp", DECK.replace("CPS3", "S3R"), "Line 6 has shell"),
    (".inp", DECK.replace("CPS3", "COH2D4"), "Line 6 has the unknown element type COH2D4"),
    (".inp", DECK.replace("2, 4, 3", "2, 7, 3"), "Line 9 .* the node 7"),
    (".inp", DECK.replace("1, 1, 2, 3", "1, 1, 2"), "Line 7 .* 3 nodes"),
    (".inp", DECK[:-4], "Line 9 .* cut off"),
    (".inp", DECK.replace("4, 1, 1", "4, 1, l"), "Line 5 should hold numbers"),
    (".inp", DECK.replace("4, 1, 1", "4, 1,0, 1,5"), "Line 5 .* decimal points"),
    (".inp", DECK.replace("4, 1, 1", "4, 1, 1, 0.3"), "shell"),
    (".inp", DECK.replace("4, 1, 1", "4, 0.5, 0.5"), "no area"),
    (".inp", DECK.replace("4, 1, 1", "4, 1, nan"), "NaN"),
    (".inp", DECK.replace("4, 1, 1", "3, 1, 1"), "node 3 a second time"),
    (".inp", DECK + "*Nset, nset=A\n1,\n2, 9\n", "Line 12 names the node 9"),
    (".inp", DECK + "*Elset, elset=A\nB\n", "Line 11 .* set B"),
    (".inp", DECK + "*Surface, name=A\n1, S4\n", "Line 11 names the face S4"),
    (".inp", DECK + "*Elgen\n1, 2\n", r"Line 10 has \*ELGEN"),
    (".inp", DECK + "*Include, input=gone.inp\n", "Line 10 includes gone.inp, which is not there"),
    (".inp", DECK + "*Include, input=mesh.inp\n", "includes itself"),
    (".inp", "*Part, name=A\n" + DECK, r"Line 1 has no \*End Part"),
    (".inp", "", "no triangles or quadrilaterals"),
    (".msh", GMSH.replace("2 5 3", "2 4 3"), "Line 14 .* the node 4"),
    (".msh", GMSH.replace("2 5 3", "2 9 3"), "Line 14 .* the node 9"),
    (".msh", GMSH.replace("2 5 3", "2 5"), "Line 14 has 2 nodes"),
    (".msh", GMSH.replace("$Elements\n2", "$Elements\n1"), "Line 14 is more than"),
    (".msh", GMSH.replace("2 2 2 1 1 2 5 3", "2 4 2 1 1 1 2 5 3"), "solid mesh"),
    (".msh", GMSH.replace("2 2 2 1 1 2 5 3", "2 777 2 1 1 2 5 3"), "Line 14 .* type 777"),
    (".msh", GMSH[:-20], r"cut off: \$Elements in line 11"),
    (".msh", GMSH.replace("2.2", "4.0"), "version 2 or 4.1"),
    (".vtu", "<VTKFile", "cut off or damaged"),
    (".geo", "Point(1) = {0, 0, 0};", "tells no mesh format"),
]


@pytest.mark.parametrize(("ending", "text", "message"), CASES, ids=[message for *_, message in CASES])
def test_a_fault_is_named(tmp_path, ending, text, message):
    path = tmp_path / f"mesh{ending}"
    path.write_text(text)
    with pytest.raises(ValueError, match=f"Cannot read mesh{ending}. .*{message}"):
        read_mesh(path)
    assert path.read_text() == text


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"gone\.msh"):
        read_mesh(tmp_path / "gone.msh")


def test_nodes_may_count_from_zero(tmp_path):
    path = tmp_path / "mesh.msh"
    path.write_text(GMSH.replace("5 1 1 0", "0 1 1 0").replace("2 5 3", "2 0 3"))
    mesh = read_mesh(path)
    assert mesh.p[:, mesh.t[:, 1]].sum() == 4


@pytest.mark.parametrize(("ending", "write"), [(".msh", gmsh_2), (".msh", gmsh_4), (".inp", abaqus)])
def test_a_file_that_is_cut_off_anywhere_in_its_mesh_is_refused(tmp_path, ending, write):
    random = np.random.default_rng(0)
    options = {"in_part": True} if write is abaqus else {}
    text = write(random_sample(random, (3, 4)), random, **options)
    end = text.find("*End Part") if write is abaqus else len(text) - 2
    for length in random.integers(0, end, 40):
        (tmp_path / f"mesh{ending}").write_text(text[:length])
        with pytest.raises(ValueError, match="Cannot read"):
            read_mesh(tmp_path / f"mesh{ending}")
