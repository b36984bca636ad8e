"""Options that commands share.

A command's parameter whose type is a dataclass stands for that class's fields, as options. One
whose type is `Settings` stands for the declared settings and `--config`.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_type_hints

from steadystop._errors import InputError
from steadystop.cli._click import option
from steadystop.settings._config import Config, read_config
from steadystop.settings._keywords import described, offered
from steadystop.settings._measure import SETTINGS, Measure
from steadystop.settings._setting import Need

Columns = Annotated[
    list[str] | None,
    option(
        "A column, by name or by position from 1. Repeatable.", "--column", "-c", metavar="NAME"
    ),
]


Settings = Annotated[Config, (Need.ROWS,)]  # with what `offered` is to leave out
ReplicationSettings = Annotated[Config, (Need.ROWS, Need.SERIES, "warmup", "min_n")]


@dataclass(frozen=True)
class Output:
    """The options that say how to show progress and results."""

    json: Annotated[bool, option("Print one JSON object on standard output.", "--json")] = False
    diagnostics: Annotated[bool, option("Add tests of the batch means.", "--diagnostics")] = False
    progress: Annotated[
        Literal["auto", "plain", "json", "none"],
        option("Progress on standard error. auto: a live table on a terminal, else plain lines."),
    ] = "auto"
    report: Annotated[
        Path | None, option("Write a self-contained HTML report.", metavar="FILE.html")
    ] = None


@dataclass(frozen=True)
class LiveOutput(Output):
    """For commands that may run for weeks."""

    http: Annotated[
        str | None,
        option(
            "Serve the live report, JSON and /metrics; on loopback by default.",
            metavar="[HOST:]PORT",
        ),
    ] = None


class _Group(NamedTuple):
    """The options that stand for one parameter of a command, and what makes it from them."""

    make: Callable[..., Any]
    members: list[inspect.Parameter]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """`command` with plain options: each dataclass parameter replaced by its fields."""
    flat = []
    groups = {}
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        group = _group(parameter.annotation)
        if group is None:
            flat.append(_keyword(name, parameter.annotation, parameter.default))
        else:
            flat += group.members
            groups[name] = group

    @wraps(command)
    def call(**given: Any) -> None:
        built = {}
        for name, group in groups.items():
            values = {member.name: given.pop(member.name) for member in group.members}
            built[name] = group.make(**values)
        command(**given, **built)

    call.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    del call.__wrapped__
    return call


def _group(annotation: Any) -> _Group | None:
    """The group that a parameter of this type stands for, if any."""
    if isinstance(annotation, type) and is_dataclass(annotation):
        hints = get_type_hints(annotation, include_extras=True)
        members = [_keyword(f.name, hints[f.name], f.default) for f in fields(annotation)]
        return _Group(annotation, members)
    arguments = get_args(annotation)
    if arguments and arguments[0] is Config:
        return _Group(_config, _config_options(without=arguments[1]))
    return None


def _config_options(without: tuple[str | Need, ...]) -> list[inspect.Parameter]:
    members = [_setting(name) for name in offered(without)]
    if "formula" not in without:
        formula = option(
            "Also estimate this, such as cv=sqrt(var(x))/mean(x). Repeatable.",
            metavar="NAME=FORMULA",
        )
        members.append(_keyword("formula", Annotated[list[str] | None, formula]))
    file = option("A study in TOML. Options replace its top-level keys.", metavar="FILE")
    members.append(_keyword("config", Annotated[Path | None, file]))
    return members


def _keyword(name: str, annotation: Any, default: Any = None) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def _setting(name: str) -> inspect.Parameter:
    setting = SETTINGS[name]
    flag = "--" + name.replace("_", "-")
    if setting.default is False:
        return _keyword(name, Annotated[bool | None, option(described(name), flag)])
    form: Any = str
    if isinstance(setting.check, tuple):  # These are its choices.
        form = Literal.__getitem__(setting.check)
    its_option = option(described(name), flag, metavar=setting.metavar)
    return _keyword(name, Annotated[form | None, its_option])


def _config(config: Path | None, formula: list[str] | None = None, **options: Any) -> Config:
    """The config file, or an empty one, with the options laid over its top level."""
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if SETTINGS[name].metavar and isinstance(value, str):
            given[name] = _as_number(value)
    found = read_config(config) if config else Config()
    found = found.overlaid(given)
    for definition in formula or ():
        found = _with_formula(found, definition)
    return found


def _as_number(text: str) -> int | float | str:
    """Text that is no number is left for the setting's own check."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return float(text)
    return text


def _with_formula(config: Config, definition: str) -> Config:
    name, equals, text = definition.partition("=")
    if equals:
        name = name.strip()
    if not equals or not name or name.endswith(("<", ">")):
        raise InputError(f"--formula takes NAME=FORMULA, not {name + equals + text!r}.")
    if name in config.measures:
        raise InputError(f"--formula: there is a measure {name!r} already.")
    Measure(formula=text)  # A bad formula is refused here, where no config table gets the blame.
    return config.measuring([name], formula=text.strip())
