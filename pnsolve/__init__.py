"""Compute and see the flow of non-Newtonian fluids."""
