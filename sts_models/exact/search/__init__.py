"""`exact`: our own branch and bound. Start reading at `branching`; see docs/exact.md."""
