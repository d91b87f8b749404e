"""Random instances: their recipes, made-up districts, and the named suites."""
