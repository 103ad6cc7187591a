"""Takes trajectories.
Returns the short equation of best score, with its error bars, rivals and doubts."""
