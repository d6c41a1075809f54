"""Many solves at once, on worker processes or a cluster, and one table of them."""
