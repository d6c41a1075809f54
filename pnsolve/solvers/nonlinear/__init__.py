"""One equation: Newton's method, its rules, and continuation where it fails."""
