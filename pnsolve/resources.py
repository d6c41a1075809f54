"""Where the shipped notebooks, geometries and licence are."""

from pathlib import Path


def shipped(name: str) -> Path:
    """Return "notebooks", "geometries" or "LICENSE": in the package, or beside it in a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).exists() else package.parent / name
