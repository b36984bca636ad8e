"""Private. The command line: one file a command, wiring only."""
