"""What is built on sweeps: convergence studies, and the tests of the paper."""
