"""Takes a `Result` and a generator that the user writes.
Returns a `Verdict`."""
