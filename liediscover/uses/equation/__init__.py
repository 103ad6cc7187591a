"""The governing equation, found with the help of a run's generators."""
