"""Takes trajectories and terms.
Returns the columns of the weak form: each term integrated against bumps, with its Jacobian."""
