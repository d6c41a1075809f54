"""What is measured on a solution: fields, probes, walls, vortices, regimes and errors."""
