"""Private. The streaming objects; their public names are exported by `steadystop`."""
