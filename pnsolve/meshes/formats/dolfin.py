"""DOLFIN's XML meshes, and the tags that it stores in them or beside them.

meshio reads the vertices, the cells, and a <mesh_function> of the cells beside the mesh. It has no
facets: it takes `NAME_facet_region.xml` for cell data, and fails on its length. Nor does it read a
<mesh_value_collection>, in the mesh's file or beside it. Those two are taken from the XML tree.
"""

from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import meshio
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.formats.dolfin_facets import Facets
from pnsolve.meshes.formats.markup import parsed, xml_text
from pnsolve.meshes.formats.parts import FACE_SHAPES, Contents, Part, parts_of
from pnsolve.meshes.formats.tags import by_tag

_UNSET = (2.0**32 - 1, 2.0**64 - 1)  # the largest value of a type stands for no tag


def read_dolfin(file: Path) -> Contents:
    """Return a mesh with the tags that it holds, and leave the bare mesh in `file`."""
    mesh = parsed(xml_text(file.read_bytes())).find("mesh")
    if mesh is None:
        raise InputError("it holds no mesh. If it holds tags, read their mesh, and give it as tags")
    if mesh.get("celltype") not in ("triangle", "tetrahedron"):
        raise InputError("its cells are neither triangles nor tetrahedra. Save it as XDMF")
    bare = Element("mesh", mesh.attrib)
    for name in ("vertices", "cells"):
        if (section := mesh.find(name)) is None:
            raise InputError(f"the file is damaged: it has no {name}")
        _in_order(section)  # meshio would leave gaps unfilled
        bare.append(section)
    file.write_bytes(tostring(bare))
    read = meshio.dolfin.read(file)
    cells = parts_of(read)[0]
    return Contents(read.points, [cells, *_tags(mesh, cells, file)])


def read_dolfin_tags(file: Path, mesh: Contents, mesh_file: Path) -> Contents:
    """Return the cells or the facets that a file tags, of what `read_dolfin` has read."""
    parts = _tags(parsed(xml_text(file.read_bytes())), mesh.parts[0], mesh_file)
    if not parts:
        raise InputError("it tags neither cells nor facets")
    return Contents(mesh.points, parts)


def _tags(root: Element, cells: Part, mesh_file: Path) -> list[Part]:
    parts: list[Part] = []
    for section in (*root.iter("mesh_value_collection"), *root.findall("mesh_function[entity]")):
        if int(section.attrib["dim"]) == cells.dim:
            parts += _cell_tags(section, cells, mesh_file)
        elif int(section.attrib["dim"]) == cells.dim - 1:
            parts += _facet_tags(section, cells)
    return parts


def _cell_tags(section: Element, cells: Part, mesh_file: Path) -> list[Part]:
    if section.tag == "mesh_value_collection":
        chosen = Part(cells.shape, cells.nodes[_owners(section, cells)])
        return list(by_tag(chosen, _values(list(section)), {}))
    _one_for_each(section, len(cells.nodes))
    section.set("type", "float")  # meshio knows neither "double" nor "size_t"
    document = Element("dolfin")
    document.append(section)
    mesh_file.with_name(f"{mesh_file.stem}_tags.xml").write_bytes(tostring(document))
    (values,) = meshio.dolfin.read(mesh_file).cell_data["tags"]
    return list(by_tag(cells, _whole(values), {}))


def _facet_tags(section: Element, cells: Part) -> list[Part]:
    facets = Facets(cells.corners)
    if section.tag == "mesh_value_collection":
        sides = np.array([int(entry.attrib["local_entity"]) for entry in section], dtype=np.int64)
        chosen, values = facets.local(_owners(section, cells), sides), _values(list(section))
    else:
        chosen = np.arange(len(facets.vertices))
        values = facets.sorted_tags(_values(_one_for_each(section, len(chosen))))
    tags = np.zeros(len(facets.vertices), dtype=np.int64)
    tags[chosen] = values
    facets.notice_scatter(tags)
    return list(by_tag(Part(FACE_SHAPES[cells.dim], facets.vertices[chosen]), values, {}))


def _in_order(section: Element) -> list[Element]:
    """Return the entries of a section by their index."""
    entries = sorted(section, key=lambda entry: int(entry.attrib["index"]))
    indices = [int(entry.attrib["index"]) for entry in entries]
    if int(section.attrib["size"]) != len(entries) or indices != list(range(len(entries))):
        raise InputError(f"the file is damaged: <{section.tag}> does not hold what it announces")
    return entries


def _one_for_each(function: Element, places: int) -> list[Element]:
    """Return the entries of a mesh function, if it has one for each cell or facet."""
    entries = _in_order(function)
    if len(entries) != places:
        raise InputError(
            f"it belongs to another mesh: it has {len(entries):,} tags for {places:,} places"
        )
    return entries


def _owners(collection: Element, cells: Part) -> np.ndarray:
    owners = np.array([int(entry.attrib["cell_index"]) for entry in collection], dtype=np.int64)
    if ((owners < 0) | (owners >= len(cells.nodes))).any():
        raise InputError("it tags cells that the mesh does not have")
    return owners


def _values(entries: list[Element]) -> np.ndarray:
    return _whole(np.array([float(entry.attrib["value"]) for entry in entries]))


def _whole(values: np.ndarray) -> np.ndarray:
    values = np.where(np.isin(values, _UNSET), 0, values)
    if not (np.abs(values) < 2**63).all():
        raise InputError("its values are no tags: some are not finite, or too large")
    return values.astype(np.int64)
