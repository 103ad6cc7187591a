"""Takes a `Result` and its data.
Returns the governing equation, by SINDy or EQL with the symmetry loss."""
