"""From lines to records under their names."""
