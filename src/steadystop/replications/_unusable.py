"""The error that blames a replication."""


class UnusableError(Exception):
    """One replication's output is at fault, and not the settings."""
