"""Imports point one way, down the list in docs/architecture.md."""

import ast
from pathlib import Path

import pnsolve

LAYERS = [
    {"cli"},
    {"app"},
    {"studies"},
    {"plots"},
    {"casefile"},
    {"cases"},
    {"solvers"},
    {"results"},
    {"scheme"},
    {"model"},
    {"meshes"},
    {"checks"},
    {"errors", "limits", "resources"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
# A result draws itself, and loads the plots only then.
ALLOWED = {("results/result.py", "plots"), ("results/summary.py", "plots")}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    root, upward = Path(pnsolve.__file__).parent, set()
    for path in root.rglob("*.py"):
        relative = path.relative_to(root)
        layer = relative.parts[0].removesuffix(".py")
        if layer not in DEPTH:
            assert layer == "__init__"
            continue
        for name in imported(ast.parse(path.read_text(encoding="utf-8"))):
            package, _, rest = name.partition(".")
            target = rest.partition(".")[0]
            if package == "pnsolve" and DEPTH.get(target, len(LAYERS)) < DEPTH[layer]:
                upward.add((relative.as_posix(), target))
    assert upward <= ALLOWED
