"""Many solves at once: sweeps, convergence studies and the tests of the paper."""
