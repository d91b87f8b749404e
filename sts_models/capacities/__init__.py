"""Capacities, loads and a largest number of hubs: what fits, and how targets are then assigned."""
