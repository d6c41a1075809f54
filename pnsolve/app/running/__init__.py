"""Runs on background threads, and the words that describe them."""
