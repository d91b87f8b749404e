"""`exact` under capacities or `max_hubs`. Start reading at `search`."""
