"""Options that commands share.

A command's parameter whose type is a dataclass stands for that class's fields, as options.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal, get_type_hints

from typer import Option

from steadystop._errors import InputError
from steadystop.monitors._config import Config, read_config
from steadystop.monitors._study import Study


def option(text: str, *flags: str, metavar: str | None = None) -> Any:
    return Option(*flags, help=text, metavar=metavar, show_default=False)


Columns = Annotated[
    list[str] | None,
    option(
        "A column, by name or by position from 1. Repeatable.", "--column", "-c", metavar="NAME"
    ),
]


@dataclass(frozen=True)
class Target:
    """What to estimate, and how precisely."""

    rel_tol: Annotated[
        float | None,
        option("Target half-width as a share of the estimate: 0.05 is 5%.", metavar="X"),
    ] = None
    abs_tol: Annotated[
        float | None, option("Target half-width in the data's unit.", metavar="X")
    ] = None
    confidence: Annotated[
        float | None, option("Joint confidence of the intervals. Default 0.95.", metavar="P")
    ] = None
    max_n: Annotated[float | None, option("Give up after this many observations.", metavar="N")] = (
        None
    )
    max_seconds: Annotated[float | None, option("Give up after this long.", metavar="S")] = None
    quantile: Annotated[float | None, option("Estimate this quantile.", metavar="P")] = None
    at_most: Annotated[float | None, option("Estimate P(value <= X).", metavar="X")] = None
    above: Annotated[float | None, option("Estimate P(value > X).", metavar="X")] = None
    nan_policy: Annotated[
        Literal["raise", "omit"] | None, option("Refuse NaN and infinity (default), or skip them.")
    ] = None
    config: Annotated[
        Path | None, option("A study in TOML. Options replace its top-level keys.", metavar="FILE")
    ] = None

    def settings(self) -> Config:
        """The config file, or an empty one, with these options laid over its top level."""
        config = read_config(self.config) if self.config else Config({}, {}, {})
        given = {key: value for key, value in vars(self).items() if value is not None}
        given.pop("config", None)
        study = {k: given.pop(k) for k in ("confidence", "max_n", "max_seconds") if k in given}
        shared = dict(config.shared)
        if "rel_tol" in given or "abs_tol" in given:
            shared |= {"rel_tol": None, "abs_tol": None}
        return Config(config.study | study, shared | given, config.measures)


@dataclass(frozen=True)
class SeriesTarget(Target):
    """The same for one long run, which has a warm-up and batches."""

    warmup: Annotated[
        str | None, option("Observations (or time) to delete, or auto (default).", metavar="N")
    ] = None
    min_n: Annotated[
        int | None, option("Keep at least this many before stopping. Default 3000.", metavar="N")
    ] = None
    max_lag1: Annotated[
        float | None,
        option("Double the batches while lag-1 is above this. Default 0.2.", metavar="R"),
    ] = None
    method: Annotated[
        Literal["corrected", "textbook"] | None, option("The procedure. Default corrected.")
    ] = None
    restart_on_change: Annotated[
        bool | None,
        option(
            "With no target: estimate afresh after a change of steady state.", "--restart-on-change"
        ),
    ] = None

    def settings(self) -> Config:
        config = super().settings()
        if self.warmup is not None:
            try:
                config.shared["warmup"] = "auto" if self.warmup == "auto" else float(self.warmup)
            except ValueError:
                raise InputError(f"--warmup is auto or a number, not {self.warmup!r}") from None
        return config

    def study(self, names: Sequence[str] = (), *, time_weighted: bool = False) -> Study:
        """A study of the config's measures and of `names`; of whatever it is sent if neither."""
        config = self.settings()
        if time_weighted and not config.measures:
            config.shared["time_weighted"] = True
        read = {table.get("source", name) for name, table in config.measures.items()}
        added: dict[str, dict[str, Any]] = {
            name: {"time_weighted": True} if time_weighted else {}
            for name in names
            if name not in read and name not in config.measures
        }
        Study(**replace(config, measures={}).arguments())  # a bad option is not one measure's fault
        return Study(**replace(config, measures=config.measures | added).arguments())


@dataclass(frozen=True)
class Output:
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


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as typer needs it: each dataclass parameter replaced by its fields."""
    flat, groups = [], {}
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        if isinstance(group := parameter.annotation, type) and is_dataclass(group):
            members = _members(group)
            groups[name] = group, [member.name for member in members]
            flat += members
        else:
            flat.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    @wraps(command)
    def call(**given: Any) -> None:
        built = {k: cls(**{m: given.pop(m) for m in names}) for k, (cls, names) in groups.items()}
        command(**given, **built)

    call.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    del call.__wrapped__
    return call


def _members(group: type) -> list[inspect.Parameter]:
    hints = get_type_hints(group, include_extras=True)
    return [
        inspect.Parameter(
            f.name, inspect.Parameter.KEYWORD_ONLY, default=f.default, annotation=hints[f.name]
        )
        for f in fields(group)
    ]
