"""The problem: instances, designs, the one evaluator, verification, gaps and results."""
