"""Takes a `Criterion`.
Returns a library, by the policy that a LightningModule trains on its own elite trajectories."""
