"""Moves and searches on sparse graphs, whose time and memory follow the number of links."""
