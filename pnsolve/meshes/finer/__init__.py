"""Finer meshes of the same domain."""
