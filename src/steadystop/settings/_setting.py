"""How a setting is declared. Keywords, docstrings, config keys and options all follow from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from enum import Enum
from typing import Any

from steadystop.settings._values import choice


class Need(Enum):
    """What a setting needs to have any effect. The value says when that is lacking."""

    SERIES = "on independent values, which are not batched"
    STEPS = "on outputs that are single numbers"
    STOP = "when the data do not decide the length of the run"
    CLOCK = "on a file of replications, which is read whole"
    ROWS = "on one series"
    DOUBLING = "with a method that does not double its batches"
    NO_TARGET = "with a target: only a measure without one is watched for a change"


class IgnoredSetting(UserWarning):
    """A setting was given where it has no effect."""


class Unset(int):
    """A default that can be told from the same number when it is given."""


@dataclass(frozen=True)
class Setting:
    default: Any
    check: Callable[[str, Any], Any] | tuple[str, ...]  # or the choices
    help: str
    metavar: str | None = "X"
    needs: Sequence[Need] = ()
    kind: bool = False  # it selects another kind of measure than the mean


def setting(*declaration: Any, **more: Any) -> Any:
    """A field of a dataclass. The arguments are those of `Setting`."""
    declared = Setting(*declaration, **more)
    return field(default=declared.default, metadata={"setting": declared})


def declared(owner: Any) -> dict[str, Setting]:
    return {f.name: f.metadata["setting"] for f in fields(owner) if "setting" in f.metadata}


def given(settings: Any) -> dict[str, Any]:
    """The settings that are not at their defaults."""
    found = {}
    for name, it in declared(settings).items():
        value = getattr(settings, name)
        if value != it.default or isinstance(value, Unset) != isinstance(it.default, Unset):
            found[name] = value
    return found


def check_all(settings: Any) -> None:
    """Put each value of a frozen dataclass through its check."""
    for name, it in declared(settings).items():
        value = getattr(settings, name)
        if value is it.default:
            continue
        if isinstance(it.check, tuple):
            choice(name, value, *it.check)
        else:
            object.__setattr__(settings, name, it.check(name, value))
