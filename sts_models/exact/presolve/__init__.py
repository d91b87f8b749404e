"""Reductions on the graph of a sparse instance. docs/exact.md has the argument for each."""
