"""Lightning trainers, run folders and checkpoints."""
