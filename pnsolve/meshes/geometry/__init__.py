"""Meshing a shape, a CAD file or a surface with Netgen."""
