"""A mesh comes back the same from every format and spelling."""

import re
from functools import partial

import meshio
import numpy as np
import pytest
from skfem import ElementQuad2, ElementTriP2, Mesh, MeshQuad, MeshTri, MeshTri2, condense, solve
from skfem.models.poisson import laplace, unit_load

from cases import abaqus_deck
from cases.meshes import quadrilateral_square, square
from skfem_xfem import EnrichmentWarning, enrich, read_mesh

from .writers import abaqus, gmsh_2, gmsh_4, random_sample

pytestmark = pytest.mark.filterwarnings("ignore:.* was read with these changes", "ignore:The mesh is too coarse")

WRITERS = {
    "gmsh 2": (".msh", gmsh_2),
    "gmsh 4": (".msh", gmsh_4),
    "flat deck": (".inp", abaqus),
    "assembly": (".inp", partial(abaqus, in_part=True)),
}
KINDS = {(3,): MeshTri, (4,): MeshQuad, (3, 4): MeshTri, (6, 8): MeshTri2, (9,): MeshTri2}
ENCODINGS = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "blank lines and tabs": lambda text: re.sub(r"(?<=\d) ", "\t", text).replace("\n", " \n\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}
DECK_SPELLINGS = {
    "capitals": str.upper,
    "small letters": str.lower,
    "comments": lambda text: text.replace("\n", "\n** 1, 2 *Node\n"),
    "trailing commas": lambda text: text.replace("\n", ",\n"),
    "continued elements": lambda text: re.sub(r"(elset=all\n\d+, \d+,) ", "\\1\n", text),
    "continued keywords": lambda text: text.replace(", elset=all", ",\n  elset = all"),
    "fortran": lambda text: re.sub(r"( \d\.\d+)(?![\de])", r"\1D+00", text),
}


def summary(mesh):
    """The energy, the area and the outline, and the size of each named part."""
    basis = enrich(
        mesh, ElementQuad2() if len(mesh.t) == 4 else ElementTriP2(), dirichlet=named(mesh.boundaries)["base"]
    )
    load = unit_load.assemble(basis)
    sizes = {"energy": load @ solve(*condense(laplace.assemble(basis), load, D=basis.dirichlet_dofs))}
    sizes |= {"area": basis.dx.sum(), "outline": basis.boundary().dx.sum()}
    sizes |= {name: basis.with_elements(cells).dx.sum() for name, cells in named(mesh.subdomains).items()}
    return sizes | {name: basis.boundary(facets).dx.sum() for name, facets in named(mesh.boundaries).items()}


def named(sets):
    return {name.lower(): members for name, members in sets.items()}


def read(tmp_path, ending, data):
    path = tmp_path / f"mesh{ending}"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return read_mesh(path)


def assert_same(mesh, other):
    np.testing.assert_array_equal(mesh.p, other.p)
    np.testing.assert_array_equal(mesh.t, other.t)
    np.testing.assert_equal(named(mesh.boundaries), named(other.boundaries))
    np.testing.assert_equal(named(mesh.subdomains), named(other.subdomains))


@pytest.mark.parametrize("kinds", KINDS, ids=str)
def test_each_format_gives_the_same_area_names_and_energy(tmp_path, kinds):
    random = np.random.default_rng(sum(kinds))
    sample = random_sample(random, kinds)
    exact = {"area": 16, "outline": 20, "all": 16, "left half": 8, "base": 4, "top": 4}
    energies = []
    for (ending, write), spread in zip(WRITERS.values(), random.permutation([1, 7, 10**9, 10**9]), strict=True):
        mesh = read(tmp_path, ending, write(sample, random, spread))
        assert type(mesh) is KINDS[kinds]
        assert set(mesh.subdomains) == {"Left half", "all"}
        sizes = summary(mesh)
        energies.append(sizes.pop("energy"))
        assert sizes == pytest.approx(exact)
    assert energies == pytest.approx([energies[0]] * 4, rel=1e-9)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("writer", WRITERS)
def test_line_ends_and_encodings(tmp_path, writer, encoding):
    ending, write = WRITERS[writer]
    random = np.random.default_rng(0)
    text = write(random_sample(random, (6, 8)), random)
    assert_same(read(tmp_path, ending, ENCODINGS[encoding](text)), read(tmp_path, ending.upper(), text))


@pytest.mark.parametrize("spelling", DECK_SPELLINGS)
def test_spellings_of_a_deck(tmp_path, spelling):
    random = np.random.default_rng(1)
    text = abaqus(random_sample(random, (6, 8)), random, in_part=True)
    assert DECK_SPELLINGS[spelling](text) != text
    assert_same(read(tmp_path, ".inp", DECK_SPELLINGS[spelling](text)), read(tmp_path, ".inp", text))


def test_included_files(tmp_path):
    random = np.random.default_rng(2)
    text = abaqus(random_sample(random, (3, 4)), random)
    start, nodes, elements, rest = re.fullmatch(
        r"(.*?\*Node\n)(.*?)(\*Element.*?)(\*Elset.*)", text, re.DOTALL
    ).groups()
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/nodes.txt").write_text(nodes + "*include, input=Elements.inp")
    (tmp_path / "parts/elements.inp").write_text(elements)
    in_parts = read(tmp_path, ".inp", start + '*INCLUDE, INPUT="parts\\nodes.txt"\n' + rest)
    assert_same(in_parts, read(tmp_path, ".inp", text))


@pytest.mark.parametrize("file_format", ["gmsh22", "gmsh", "vtu", "medit"])
def test_binary_files_and_other_formats(tmp_path, file_format):
    mesh = square(3)
    tags = [1 + (np.arange(mesh.nelements) < 4)]
    data = {"gmsh22": {"gmsh:physical": tags, "gmsh:geometrical": tags}, "medit": {"medit:ref": tags}}.get(
        file_format, {}
    )
    path = tmp_path / {"vtu": "m.vtu", "medit": "m.mesh"}.get(file_format, "m.msh")
    points = np.vstack([mesh.p, np.full(mesh.nvertices, 2.5)]).T
    meshio.Mesh(points, [("triangle", mesh.t.T)], cell_data=data).write(path, file_format)
    with pytest.warns(EnrichmentWarning, match="constant z = 2.5 went"):
        back = read_mesh(path)
    np.testing.assert_allclose(back.p[:, back.t], mesh.p[:, mesh.t])
    if data:
        np.testing.assert_array_equal(back.subdomains["2"], np.arange(4))


ROSETTE = """*Node
1, 0, 0
2, 0, 0
3, 1, 0
4, 0, 1
5, -1, 0
6, .25, 0
7, 0, .25
8, -.25, 0
9, .7, .7
10, -.7, .7
11, 9, 9
*Element, type=CPE8
1, 1, 3, 4, 2, 6, 9, 7, 1
2, 2, 4, 5, 2, 7, 10, 8, 2
*Nset, nset=tip
1, 2
"""


def test_a_rosette_becomes_triangles_and_one_warning_says_so(tmp_path):
    with pytest.warns(EnrichmentWarning) as said:
        mesh = read(tmp_path, ".inp", ROSETTE)
    assert len(said) == 1
    for change in ("1 node that no cell has", "3 quarter-point nodes", "2 collapsed", "'tip' holds no facet"):
        assert change in str(said[0].message)
    assert mesh.nvertices == 4
    assert enrich(mesh).dx.sum() == pytest.approx(2 * (0.5 + 2 / 3 * 0.4))  # each arc adds a parabola
    with pytest.warns(EnrichmentWarning, match="'tip' is empty"):
        enrich(mesh, dirichlet="tip")


def test_two_instances_of_a_part_keep_their_sets_apart(tmp_path):
    part = "*Part, name=P\n*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*Element, type=CPS4, elset=E\n1,1,2,3,4\n*End Part\n"
    turned = "*Instance, name=B, part=P\n5,0,0\n5,0,0, 5,0,1, 90\n*End Instance\n"
    assembly = f"*Assembly\n*Instance, name=A, part=P\n*End Instance\n{turned}*Surface, name=S\nB.E,\n*End Assembly\n"
    mesh = read(tmp_path, ".inp", part + assembly)
    assert set(mesh.subdomains) == {"A.E", "B.E"}
    np.testing.assert_allclose(mesh.p[:, mesh.t[:, mesh.subdomains["B.E"][0]]].mean(axis=1), [4.5, 0.5])
    assert len(mesh.boundaries["S"]) == 4


def test_a_quadrilateral_that_is_not_convex_is_split_along_its_inner_diagonal(tmp_path):
    mesh = read(tmp_path, ".inp", "*Node\n1,0,0\n2,2,0\n3,.5,.5\n4,0,2\n*Element, type=CPS4\n1,2,3,4,1\n")
    assert enrich(mesh, method=None).dx.sum() == pytest.approx(1)


def test_the_worked_deck():
    assert abs(abaqus_deck.main()) < 2e-3


def test_enrich_warns_of_cells_that_mesh_load_dropped(tmp_path):
    random = np.random.default_rng(3)
    path = tmp_path / "mixed.msh"
    sample = random_sample(random, (3, 4, 4, 4, 4))
    path.write_text(gmsh_2(sample._replace(cells=sorted(sample.cells, key=len)), random))  # it keeps the first kind
    with pytest.warns(EnrichmentWarning, match="dropped.*read_mesh"):
        enrich(Mesh.load(path))
    with pytest.warns(EnrichmentWarning, match="hole of one cell"):
        enrich(square(5).remove_elements(lambda x: np.abs(x).max(axis=0) < 0.2))
    enrich(quadrilateral_square(5).remove_elements(lambda x: np.abs(x).max(axis=0) < 0.2))
