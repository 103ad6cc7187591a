"""Takes a `Result` and trajectories.
Returns those trajectories moved by the flows of its generators."""
