"""Rows of thin cells along walls."""
