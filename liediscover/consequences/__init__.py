"""Takes a `Law` and its generators. Returns what follows from them, as sections of `result.json`:
discrete symmetries, conservation laws, similarity reductions, and the collapse of self-similar data."""
