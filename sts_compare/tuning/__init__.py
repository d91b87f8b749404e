"""`tune`: searching a method's parameters, and testing what the search finds."""
