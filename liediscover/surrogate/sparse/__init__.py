"""Takes trajectories.
Returns a short equation from the dictionary, with its error bars, rivals and doubts."""
