"""What is kept of an experiment: its plan, its runs, and the table made of them."""
