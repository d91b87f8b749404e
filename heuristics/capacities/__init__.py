"""The moves and searches for instances with capacities, or a largest number of hubs."""
