"""Takes the events of a Lightning fit.
Returns the best library, its pruned form, the logs and a clean stop."""
