"""Neural solvers, and their training on data that symmetries have multiplied."""
