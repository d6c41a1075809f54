"""Time stepping, and the nonlinear and linear solves under it."""
