"""Takes a config, seeds and devices.
Returns one run for each seed, started under DDP, and their summary."""
