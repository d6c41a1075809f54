"""A solution, what is measured on it, and how it is stored."""
