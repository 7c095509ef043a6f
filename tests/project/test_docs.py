"""The README, the manual and the notebooks run, and the package keeps the shape that they describe."""

import ast
import importlib
import inspect
import logging
import operator
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import skfem_xfem
from cases.pages import python_blocks, run_blocks

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]
LAYERS = [
    {"arrays", "errors", "inputs", "jets", "jumps", "optional", "warning", "threads", "linalg"},
    {"geometry"},
    {"materials", "meshfiles"},
    {"enrichment"},
    {"integration"},
    {"space"},
    {"methods"},
    {"basis"},
    {"assembly", "forms", "solvers", "contact", "refinement"},
    {"extraction", "stress", "growth", "output"},
    {"control"},
    {"norms"},
]


def short_path(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.filterwarnings("ignore:.* was read with these changes")
@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=short_path)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cases").symlink_to(ROOT / "cases")  # the pages name files as seen from a clone
    try:
        namespace = run_blocks(python_blocks(page), page.name)
    finally:
        logging.getLogger("skfem_xfem").setLevel(logging.NOTSET)
    assert isinstance(namespace["basis"], skfem_xfem.EnrichedBasis)


@pytest.mark.parametrize("page", PAGES, ids=short_path)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_draw(path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": path.parent}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 3


@pytest.mark.parametrize("name", skfem_xfem.__all__)
def test_every_export_is_documented_with_an_example(name):
    assert ">>>" in getattr(skfem_xfem, name).__doc__
    assert f"`{name}`" in (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")


def texts_in(tree):
    return [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and isinstance(node.value, str)]


def test_the_page_of_warnings_and_the_source_agree():
    page = (ROOT / "docs/reference/warnings.md").read_text(encoding="utf-8")
    quotes = re.findall(r'^\| "(.+?)" \|', page, re.MULTILINE)
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "skfem_xfem").rglob("*.py")]
    source = "\n".join(text for tree in trees for text in texts_in(tree))
    assert [quote for quote in quotes if quote not in source] == []

    calls = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)]
    warnings = [call for call in calls if getattr(call.func, "id", None) == "warn"]
    messages = [" ".join(texts_in(call)) for call in warnings]
    spelled_out = [message for message in messages if len(message) > 40]  # the others are built elsewhere
    assert len(spelled_out) >= 40
    assert [message for message in spelled_out if not any(quote in message for quote in quotes)] == []


def test_imports_run_one_way():
    rank = {name: number for number, layer in enumerate(LAYERS) for name in layer}
    for path in (ROOT / "skfem_xfem").rglob("*.py"):
        parts = path.relative_to(ROOT / "skfem_xfem").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and parts != ("__init__",):
                assert rank[node.module.split(".")[0]] <= rank[parts[0]], f"{path.name} imports {node.module}"


def public_callables():
    """The exported functions and classes, and the methods that those classes add to scikit-fem's."""
    for name in skfem_xfem.__all__:
        exported = getattr(skfem_xfem, name)
        yield pytest.param(exported, id=name)
        for member_name, member in vars(exported).items() if inspect.isclass(exported) else ():
            is_inherited = any(hasattr(base, member_name) for base in exported.__bases__)
            if inspect.isfunction(member) and not member_name.startswith("_") and not is_inherited:
                yield pytest.param(member, id=f"{name}.{member_name}")


@pytest.mark.parametrize("public", list(public_callables()))
def test_docstrings_name_every_parameter_and_the_result(public):
    text = inspect.getdoc(public)
    assert "Examples\n--------" in text
    if inspect.isclass(public) and (issubclass(public, BaseException) or public.__name__.endswith("Result")):
        return  # users do not make these
    signature = inspect.signature(public)
    _, _, parameters = text.partition("Parameters\n----------\n")
    headings = " ".join(line for line in parameters.splitlines() if not line.startswith(" "))
    assert set(signature.parameters) - {"self"} <= set(re.findall(r"\w+", headings))
    if inspect.isfunction(public) and signature.return_annotation not in (None, "None"):
        assert "Returns\n-------" in text


def test_the_table_of_equations_names_code_that_exists():
    text = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    entries = re.findall(r"`([\w.]+)` in `([\w/]+\.py)`", text.split("## From the paper to the code")[1])
    assert len(entries) >= 20
    for name, path in entries:
        module = importlib.import_module("skfem_xfem." + path.removesuffix(".py").replace("/", "."))
        assert operator.attrgetter(name)(module)
