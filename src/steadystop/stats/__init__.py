"""Private. Pure functions on arrays: warm-up, batching, intervals, tests. No state, no I/O."""
