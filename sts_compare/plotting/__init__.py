"""Pictures of designs, and the style that all pictures share."""
