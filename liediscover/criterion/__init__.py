"""Takes `Samples` of a law.
Returns a `Criterion`: each term's columns, the spectrum of a library, its null dimension and the rates."""
