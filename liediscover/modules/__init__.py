"""Takes hyperparameters, and whatever `discover` takes as data.
Returns the search and the data as Lightning's own kinds of object, for any Trainer."""
