"""Takes values on grids, or the rows of a table.
Returns a `Study`, with its gaps, spikes, noise and derivatives."""
