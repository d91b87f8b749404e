"""Exact evaluation of the moves that open, close or swap a hub."""
