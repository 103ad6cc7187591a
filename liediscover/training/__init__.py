"""Takes a LightningModule.
Returns it trained, with the optimisers, batches, metrics, checkpoints and folders that all modules share."""
