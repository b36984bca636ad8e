"""The declared settings as keyword arguments, in signatures and in docstrings."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from typing import Any, TypeVar

from steadystop.settings._measure import SETTINGS, Measure
from steadystop.settings._setting import Need

_Subject = TypeVar("_Subject", bound=Callable[..., Any])


def offered(without: Collection[str | Need]) -> list[str]:
    """The names of the settings, without those that are named or that need what is named."""
    # `source` and `time_weighted` say how the data come, which no option chooses.
    left_out = {"source", "time_weighted", *without}
    names = []
    for name, setting in SETTINGS.items():
        if name not in left_out and left_out.isdisjoint(setting.needs):
            names.append(name)
    return names


def described(name: str) -> str:
    setting = SETTINGS[name]
    if setting.default:
        return f"{setting.help} Default {setting.default}."
    return setting.help


def takes_settings(*without: str | Need) -> Callable[[_Subject], _Subject]:
    """For a function or class whose `**settings` are those `offered(without)`."""

    def decorate(subject: Any) -> Any:
        function = subject.__init__ if inspect.isclass(subject) else subject
        signature = _with_settings(subject, inspect.signature(function), without)

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            unexpected = keywords.keys() - signature.parameters.keys()
            if unexpected:
                name = next(iter(unexpected))
                raise TypeError(f"{subject.__name__}() got an unexpected keyword argument {name!r}")
            return function(*arguments, **keywords)

        vars(checked)["__signature__"] = signature
        if function is subject:
            return documented(checked)
        subject.__init__ = checked
        return documented(subject)

    return decorate


def _with_settings(
    subject: Any, signature: inspect.Signature, without: Collection[str | Need]
) -> inspect.Signature:
    """The signature, with a keyword for each setting in place of its final `**settings`."""
    own = list(signature.parameters.values())[:-1]
    if own[-1].kind is inspect.Parameter.VAR_POSITIONAL:
        # A class passes its `*arguments` on to its base class, so those are shown instead.
        base = subject.__mro__[1]
        _self, *inherited, _settings = inspect.signature(base.__init__).parameters.values()
        own = own[:-1] + inherited
    taken = [parameter.name for parameter in own]
    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=SETTINGS[name].default)
        for name in offered([*without, *taken])
    ]
    return signature.replace(parameters=own + keywords)


def documented(subject: _Subject) -> _Subject:
    """Put the settings that it takes in place of `{settings}` in its docstring."""
    names = [name for name in inspect.signature(subject).parameters if name in SETTINGS]
    text = inspect.cleandoc(subject.__doc__ or "")
    # A setting that the docstring describes itself stands on a line, alone or with others.
    already_described = set()
    for line in text.splitlines():
        already_described.update(line.split(", "))
    listed = [f"{name}\n    {described(name)}" for name in names if name not in already_described]
    subject.__doc__ = text.replace("{settings}", "\n".join(listed))
    return subject


documented(Measure)
