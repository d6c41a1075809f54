"""Imports point one way: down the list in docs/architecture.md, and in no circle."""

import ast
import graphlib
from pathlib import Path

import pnsolve

ROOT = Path(pnsolve.__file__).parent
LAYERS = [
    {"cli"},
    {"app"},
    {"studies"},
    {"sweeps"},
    {"casefile"},
    {"cases"},
    {"accuracy"},
    {"instruments"},
    {"solvers"},
    {"doubts"},
    {"results"},
    {"plots"},
    {"storage"},
    {"measurements"},
    {"runs"},
    {"scheme"},
    {"model"},
    {"meshes"},
    {"checks"},
    {"errors", "limits", "machine", "resources"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
    if path != ROOT / "__init__.py"
}


def imports(module):
    """The package's modules that one imports, inside functions and for type checkers too."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "pnsolve":
            for alias in node.names:
                name = f"{node.module}.{alias.name}".removeprefix("pnsolve.")
                yield name if name in FILES else name.rpartition(".")[0]


GRAPH = {module: set(imports(module)) & FILES.keys() for module in FILES}


def test_imports_point_down():
    def depth(module):
        return DEPTH[module.partition(".")[0]]

    assert not [(a, b) for a in GRAPH for b in GRAPH[a] if depth(b) < depth(a)]


def test_no_files_import_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(FILES)


def test_no_folders_import_each_other_in_a_circle():
    def folder(module):
        return FILES[module].parent.relative_to(ROOT)

    graph = {folder(module): set() for module in FILES}
    for a in GRAPH:
        graph[folder(a)] |= {folder(b) for b in GRAPH[a]} - {folder(a)}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)
