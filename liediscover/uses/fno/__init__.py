"""Takes trajectories, and a `Result` to augment them by.
Returns a trained Fourier neural operator and its errors."""
