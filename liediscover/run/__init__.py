"""Takes a `Study`, a config and a folder.
Returns the `Result`, and leaves it in the folder with the logs and the checkpoint of its training."""
