"""The directed cut relaxation at one node of `exact`, and the methods that solve it."""
