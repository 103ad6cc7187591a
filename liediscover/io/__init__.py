"""Takes a file, or arrays in memory.
Returns a `Study`, having told which array plays which role."""
