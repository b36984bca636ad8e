"""From records under their names to rows of numbers."""
