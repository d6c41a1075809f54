"""One Newton step: GMRES, and a preconditioner each for 2D and 3D."""
