"""Where the shipped notebooks and geometries are."""

from pathlib import Path


def shipped(folder: str) -> Path:
    """Return "notebooks" or "geometries": inside an installed package, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder
