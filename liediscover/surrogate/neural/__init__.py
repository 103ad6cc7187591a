"""Takes trajectories.
Returns the `Law` of a network that maps jets to a time derivative."""
