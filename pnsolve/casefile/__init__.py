"""Case files: a flow, its solver options and its outputs, stated in TOML."""

from pnsolve.casefile.reading import (
    OVERRIDES,
    CaseFile,
    named_case,
    parameters,
    read_case,
    refine_arguments,
)

__all__ = ["OVERRIDES", "CaseFile", "named_case", "parameters", "read_case", "refine_arguments"]
