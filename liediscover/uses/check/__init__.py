"""Whether a generator that the user writes holds on a run's data."""
