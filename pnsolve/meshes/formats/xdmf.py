"""XDMF files, rewritten plainly: one mesh each, with no path but those we choose."""

from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element, SubElement, tostring

from pnsolve.errors import InputError
from pnsolve.meshes.formats.markup import parsed, xml_text

Fetch = Callable[[str], str]
"""Takes the name of a file of heavy data, and returns the name of its copy."""


def single_grids(data: bytes, fetch: Fetch) -> list[bytes]:
    """Return a file for each grid or collection with cells. Of a time series, the first counts."""
    root = parsed(xml_text(data))
    shared = root.find(".//Geometry[DataItem]")
    documents = []
    for top in root.findall("Domain/Grid"):
        document = Element("Pieces")
        for grid in _grids(top):
            if grid.find("Topology/DataItem") is not None:
                document.append(_piece(grid, shared, fetch))
        documents += [tostring(document)] if len(document) else []
    if not documents:
        raise InputError(
            "it lists no cells. If its grid is structured, save it from ParaView as .vtu, after "
            "the filter Tetrahedralize"
        )
    return documents


def _grids(top: Element) -> Iterator[Element]:
    waiting = [top]
    while waiting:
        yield (grid := waiting.pop())
        children = grid.findall("Grid")
        waiting += children[:1] if grid.get("CollectionType") == "Temporal" else children[::-1]


def _piece(grid: Element, shared: Element | None, fetch: Fetch) -> Element:
    """Return a grid's cells, points, cell data and names. With no points, it tags another file."""
    piece = Element("Grid")
    geometry = next(iter(grid.findall("Geometry[DataItem]")), shared)
    fields = grid.findall("Attribute[@Center='Cell'][DataItem]")
    for old in (grid.findall("Topology[DataItem]")[0], geometry, *fields):
        if old is not None:
            new = SubElement(piece, old.tag, old.attrib)
            new.extend([_item(item, old.tag, fetch) for item in old.findall("DataItem")])
    for note in grid.findall("Information"):
        if "<map " in (text := note.text or ""):  # the names of tags, as meshio stores them
            piece.extend(parsed(text).findall("map"))
    return piece


def _item(old: Element, owner: str, fetch: Fetch) -> Element:
    if old.get("Reference") or len(old):
        raise InputError(f"its {owner} is computed from other data. Save it from ParaView as .vtu")
    storage, text = old.get("Format", "XML").strip().upper(), (old.text or "").strip()
    item = Element("DataItem", old.attrib, Format=storage)
    if storage == "HDF":
        file, _, inside = text.rpartition(":")
        text = f"{fetch(file)}:{inside}"
    elif storage != "XML":
        text = fetch(text)
    item.text = text
    return item
