"""Reductions on the graph of a sparse instance. docs/graphs.md has the argument for each."""
