"""What can be compared: built-in methods, a user's functions, and programs."""
