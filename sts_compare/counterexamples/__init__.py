"""The search for small instances on which a method misses the optimum."""
