"""The 3D preconditioner, on unknowns that lie on faces."""
