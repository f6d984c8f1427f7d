"""Which sources are coupled, how strongly, and at what lag."""
