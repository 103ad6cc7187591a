"""Takes a `Criterion`.
Returns the environment, the policy that proposes terms in it, and the dataset of that policy's elite trajectories."""
