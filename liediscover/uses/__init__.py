"""Takes a `Result`.
Returns what it is for: a verdict, augmented data, a trained solver or the governing equation."""
