"""What the rows mean: which of them count, and in which run and group."""
