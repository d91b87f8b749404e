"""The Lagrangian relaxation under limits, which falls apart into a knapsack for each hub."""
