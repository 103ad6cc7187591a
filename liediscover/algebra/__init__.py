"""Takes a `Law` and a searched library.
Returns `Findings`: the generators, completed, rounded, proved and graded."""
