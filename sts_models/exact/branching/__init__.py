"""The branch and bound of `exact` without limits. Start reading at `branch_and_bound`."""
