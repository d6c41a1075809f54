"""A grid of flows, computed ahead, as one file that needs only a browser."""
