"""Orderings that keep factors sparse: by METIS, or by KaHIP where it is missing, as on Windows."""
