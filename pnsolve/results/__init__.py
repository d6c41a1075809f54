"""The result that users hold: a solution with its measurements, plots and files as methods."""
