"""Takes a path or an object, in the one format that each module knows.
Returns `Contents`: named arrays, and what the format says about them."""
