"""Why a converged answer may not be the one that was meant. Each doubt says what to change."""

from pnsolve.doubts.watch import Watch

__all__ = ["Watch"]
