"""From whatever a caller passes to checked arrays, or to a clear error."""
