"""The finite elements, and their tables at quadrature points."""
