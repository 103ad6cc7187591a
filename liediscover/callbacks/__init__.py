"""Lightning callbacks of the search."""
