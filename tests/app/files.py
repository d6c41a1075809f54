"""Small files to open in the page, whose flows are known."""

import itertools

from pnsolve import resources
from pnsolve.app.running.workers import SOLVER
from tests.app.conftest import ask

SMALL = {"h": 0.4, "k": 1, "steady": True, "field": "pressure"}


def channel(solid=False):
    """Return a Gmsh file of the channel [0, 4] × [0, 1], perhaps under a solid as thick as it."""
    columns, rows = 8, 4 if solid else 2

    def node(i, j):
        return 1 + i + (columns + 1) * j

    nodes = [f"{node(i, j)} {i / 2} {j / 2} 0" for j in range(rows + 1) for i in range(columns + 1)]
    elements = [(1, 1, node(0, j), node(0, j + 1)) for j in range(2)]
    elements += [(1, 2, node(columns, j), node(columns, j + 1)) for j in range(2)]
    elements += [(1, 3, node(i, 0), node(i + 1, 0)) for i in range(columns)]
    if not solid:
        elements += [(1, 4, node(i, rows), node(i + 1, rows)) for i in range(columns)]
    for i, j in itertools.product(range(columns), range(rows)):
        region = 5 if j < 2 else 6
        elements += [(2, region, node(i, j), node(i + 1, j), node(i + 1, j + 1))]
        elements += [(2, region, node(i, j), node(i + 1, j + 1), node(i, j + 1))]
    names = ['1 1 "left"', '1 2 "right"', '1 3 "floor"', '2 5 "fluid"']
    names += ['2 6 "steel"' if solid else '1 4 "roof"']
    lines = [
        " ".join(map(str, (number, kind, 2, tag, tag, *corners)))
        for number, (kind, tag, *corners) in enumerate(elements, start=1)
    ]
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    for title, own in (("PhysicalNames", names), ("Nodes", nodes), ("Elements", lines)):
        text += "\n".join([f"${title}", str(len(own)), *own, f"$End{title}\n"])
    return text


def drop(explorer, **files):
    """Open these files together, and return the page's word on them."""
    for name, data in files.items():
        ask(explorer, "piece", data.encode() if isinstance(data, str) else data, name=name, drop=1)
    ask(explorer, "files", drop=1)
    explorer.wait(120)
    return explorer._ui.view.word


def shipped(*names):
    return {name: (resources.shipped("geometries") / name).read_bytes() for name in names}


def form(explorer):
    """Return the form that is open, once all work is done."""
    explorer.wait(120)
    return explorer._ui.view.form.get("asked")


def rows(explorer, **question):
    """Return the rows of the open form by key, or those of the form that the question opens."""
    if question:
        assert "error" not in ask(explorer, "form", **question)
        SOLVER.catch_up(120)
    return {row["key"]: row for row in form(explorer)["rows"]}


def answer(explorer, values):
    """Fill in the open form and apply it, as a browser would. Return the result on screen."""
    asked = form(explorer)
    question = {row["key"]: row["value"] for row in asked["rows"]} | values | asked["question"]
    assert values.keys() <= {row["key"] for row in asked["rows"]}
    assert "error" not in ask(explorer, question.pop("ask"), **question)
    return explorer.wait(120)


def give(explorer, name, kind, **values):
    """Give a boundary a condition through its form. In a key, "__" stands for a dot."""
    rows(explorer, about="condition", name=name)
    own = {
        key if key == "layers" else f"{kind}.{key.replace('__', '.')}": value
        for key, value in values.items()
    }
    return answer(explorer, {"kind": kind, **own})
