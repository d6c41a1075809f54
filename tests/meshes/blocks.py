"""Small meshes and surfaces for the tests of the readers."""

import itertools

import numpy as np

from pnsolve.meshes.core.survey import survey

CUBE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
SIDES = [(0, 3, 7, 4), (1, 2, 6, 5), (0, 1, 5, 4), (3, 2, 6, 7), (0, 1, 2, 3), (4, 5, 6, 7)]


def sizes(mesh):
    return {part["name"]: part["size"] for part in survey(mesh)["boundaries"]}


def volumes(mesh):
    return {part["name"]: part["size"] for part in survey(mesh)["regions"]}


def bricks(*counts):
    """Return the points and the unit cubes of a box."""
    shape = np.add(counts, 1)
    points = np.array(list(itertools.product(*map(range, shape))), dtype=float)
    origins = np.array(list(itertools.product(*map(range, counts))))
    return points, np.ravel_multi_index((origins[:, None] + CUBE).transpose(2, 0, 1), shape)


def quads_at(points, cubes, axis, value):
    quads = cubes[:, SIDES].reshape(-1, 4)
    return quads[(points[quads, axis] == value).all(axis=1)]


def tube(outline, length):
    """Return the triangles, as corners, of a wall along z over a closed polygon."""
    low = np.column_stack([outline, np.zeros(len(outline))])
    a, b = low, np.roll(low, -1, axis=0)
    c, d = b + (0, 0, length), a + (0, 0, length)
    return np.concatenate([np.stack([a, b, c], axis=1), np.stack([a, c, d], axis=1)])


def ascii_stl(**solids):
    lines = []
    for name, triangles in solids.items():
        lines.append(f"solid {name}")
        for corners in triangles.tolist():
            vertices = [f"vertex {x} {y} {z}" for x, y, z in corners]
            lines += ["facet normal 0 0 0", "outer loop", *vertices, "endloop", "endfacet"]
        lines.append(f"endsolid {name}")
    return "\n".join(lines).encode()


def binary_stl(triangles):
    rows = np.zeros(len(triangles), [("normal", "<f4", 3), ("at", "<f4", (3, 3)), ("pad", "<u2")])
    rows["at"] = triangles
    return b"solid, but binary".ljust(80) + len(rows).to_bytes(4, "little") + rows.tobytes()


def iges(quads):
    """Return an IGES file of loose bilinear patches."""
    head = "1H,,1H;,1Ha,1Ha,1Ha,1Ha,32,38,6,308,15,1Ha,1.,2,2HMM,1,1.,"
    sections = {"S": [""], "G": [head, "13H000101.000000,1E-7,9.,1Ha,1Ha,11,0;"], "D": [], "P": []}
    for quad in quads:
        rows = ["128,1,1,1,1,0,0,1,0,0,0,0,1,1,0,0,1,1,1,1,1,1,"]
        rows += [f"{x},{y},{z}," for x, y, z in quad[[0, 1, 3, 2]].tolist()] + ["0,1,0,1;"]
        entry = len(sections["D"]) + 1
        for fields in ((128, len(sections["P"]) + 1, *[0] * 6, "0" * 8), (128, 0, 0, len(rows), 0)):
            sections["D"].append("".join(f"{field:>8}" for field in fields))
        sections["P"] += [f"{row:64}{entry:8}" for row in rows]
    sections["T"] = ["".join(f"{key}{len(rows):7}" for key, rows in sections.items())]
    return "".join(
        f"{row:72}{key}{number:7}\n"
        for key, rows in sections.items()
        for number, row in enumerate(rows, start=1)
    ).encode()
