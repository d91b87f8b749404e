"""Capacities and loads: what fits, and how the evaluator then assigns the targets."""
