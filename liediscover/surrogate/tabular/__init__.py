"""Takes a labelled table, or a user's model with its samples.
Returns the `Law` of that function, of prolongation order 0."""
