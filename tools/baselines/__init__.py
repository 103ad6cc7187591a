"""Methods of other authors, which only the benchmarks need."""
