"""Coverage at the stop, on processes whose answers are known."""
