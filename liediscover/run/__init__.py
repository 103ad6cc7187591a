"""Takes a `Study`, a config and a folder.
Returns a `Run`, which trains a module with its logs and checkpoints, and saves the `Result`."""
