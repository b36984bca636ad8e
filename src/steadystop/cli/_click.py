"""Commands for click, from functions whose parameters are annotated as options or arguments."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from types import UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

import click


class Declared(NamedTuple):
    """What a parameter's type does not say."""

    help: str
    flags: tuple[str, ...]  # by default, the parameter's name
    metavar: str | None
    positional: bool


def option(text: str, *flags: str, metavar: str | None = None) -> Declared:
    return Declared(text, flags, metavar, positional=False)


def argument(text: str, metavar: str) -> Declared:
    return Declared(text, (), metavar, positional=True)


class _Command(click.Command):
    """Its help lists its arguments, and then its options."""

    arguments: list[tuple[str, str]]  # each as it is typed, with its help

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return ["[OPTIONS]", *(typed for typed, _ in self.arguments)]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [it for it in self.get_params(ctx) if isinstance(it, click.Option)]
        records = list(filter(None, (it.get_help_record(ctx) for it in options)))
        for title, rows in (("Arguments", self.arguments), ("Options", records)):
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


class _Whole(click.types.IntParamType):
    """Also as a script prints one that it has calculated, such as 5.0."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        whole: Any = re.sub(r"(?<=\d)\.0+$", "", str(value))
        return super().convert(whole, param, ctx)


def as_command(name: str, function: Callable[..., None], context: Any = None) -> click.Command:
    parameters = inspect.signature(function).parameters.values()

    def call(**given: Any) -> None:
        for key, value in given.items():
            if isinstance(value, tuple):  # of a repeatable one
                given[key] = list(value) or None
        function(**given)

    text = inspect.getdoc(function) or ""
    summary = text.partition("\n\n")[0]
    made = [_parameter(parameter) for parameter in parameters]
    command = _Command(name, context, call, made, help=text, short_help=summary)
    declared = [get_args(parameter.annotation)[1] for parameter in parameters]
    command.arguments = [(it.metavar, it.help) for it in declared if it.positional]
    return command


def _parameter(parameter: inspect.Parameter) -> click.Parameter:
    form, declared = get_args(parameter.annotation)
    if get_origin(form) in (Union, UnionType):
        form, _none = get_args(form)
    repeatable = get_origin(form) is list
    settings: dict[str, Any] = {"metavar": declared.metavar, "type": _type(form)}
    if parameter.default is parameter.empty:
        settings["required"] = True
    elif not repeatable:
        settings["default"] = parameter.default
    if declared.positional:
        return click.Argument([parameter.name], nargs=-1 if repeatable else 1, **settings)
    if form is bool:
        settings |= {"is_flag": True, "flag_value": True}
    flags = declared.flags or ["--" + parameter.name.replace("_", "-")]
    return click.Option(
        [*flags, parameter.name], help=declared.help, multiple=repeatable, **settings
    )


def _type(form: Any) -> Any:
    if get_origin(form) is list:
        return _type(get_args(form)[0])
    if get_origin(form) is Literal:
        return click.Choice(get_args(form))
    if form is int:
        return _Whole()
    # Whether a file can be read is for the command to say.
    return click.Path(readable=False, path_type=Path) if form is Path else form
