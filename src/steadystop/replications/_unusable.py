"""The error that blames a replication."""

KEEP_APART = "give each a statistic of its own, as in mean(a) + mean(b)"  # for series without rows


class UnusableError(Exception):
    """One replication's output is at fault, and not the settings."""
