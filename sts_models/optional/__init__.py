"""Optional targets: how a search that serves all targets comes to solve any instance."""
