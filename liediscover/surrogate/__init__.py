"""Takes a `Study`.
Returns a `Law`: a formula or a network, its `Samples`, and what the data leave open."""
