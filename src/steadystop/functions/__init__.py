"""The public functions that do a whole job in one call."""
