"""Takes the name of a built-in equation.
Returns its simulated trajectories, and its known algebra for the logs."""
