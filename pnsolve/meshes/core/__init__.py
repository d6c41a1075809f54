"""The mesh itself: its arrays, curved cells, names and checks."""
