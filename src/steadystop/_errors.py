"""Errors that are the user's to fix. The command prints them without a traceback."""


class InputError(ValueError):
    """A setting, an observation or a file cannot be used. The message names cause and place."""
