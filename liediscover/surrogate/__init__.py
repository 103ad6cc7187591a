"""Models of the law behind the data, and their Jacobians."""
