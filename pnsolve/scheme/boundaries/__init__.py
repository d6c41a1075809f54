"""A flow's boundary conditions and force, in the terms of the discretisation."""
