"""From lines and points to an instance, and from a design back to lines."""
