"""The 2D preconditioner, on a basis of the divergence-free velocities."""
