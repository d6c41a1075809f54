"""Files: stored results and checkpoints, and exports for other programs."""
