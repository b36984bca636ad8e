"""`steadystop replicate`"""

from steadystop._errors import InputError


def command() -> None:
    """Run independent replications of a Python model until the target is met."""
    raise InputError("the replicate command is not available yet")
