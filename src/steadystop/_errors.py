"""Errors that are the user's to fix. The command prints them without a traceback."""

import inspect
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A setting, an observation or a file cannot be used. The message names cause and place."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a wrong name, with a did-you-mean."""
    from difflib import get_close_matches

    names = {option.casefold(): option for option in known}
    close = get_close_matches(str(name).casefold(), names, 1)
    if close:
        return InputError(f"unknown {kind} {name!r}; did you mean {names[close[0]]!r}?")
    return InputError(f"unknown {kind} {name!r}; there are {', '.join(map(repr, names.values()))}")


def later_release(what: str) -> InputError:
    """An error for something stored that this release does not know."""
    return InputError(f"it is from a later release ({what}), and needs a newer steadystop")


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    """The warning points at the user's own line."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("steadystop."):
        level += 1
        frame = frame.f_back
    warnings.warn(text, category, level)
