"""The scheme as a mixed method in NGSolve, which `pn.forms` hands out."""
