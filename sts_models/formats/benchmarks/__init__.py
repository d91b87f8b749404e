"""What papers publish: the layouts of the public benchmark collections."""
