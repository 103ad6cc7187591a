"""The linear symmetry criterion: columns, spectrum and rates."""
