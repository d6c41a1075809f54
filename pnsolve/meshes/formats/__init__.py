"""Readers of files that hold a finished mesh."""
