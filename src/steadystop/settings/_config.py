"""Configs from TOML files, with options laid over them. docs/command-line.md has the keys."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from steadystop._errors import InputError, later_release, unknown
from steadystop.settings._measure import (
    SETTINGS,
    TARGET,
    Measure,
    RunSettings,
    overlay,
    series_of,
    split,
    with_times,
)
from steadystop.settings._setting import declared

VERSION = 1
MAX_BYTES = 1_000_000

# Bytes that are not UTF-8. One of them in a comment must not garble the rest of the file.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


@dataclass(frozen=True)
class Config:
    """Settings in layers: a measure's own lie over the shared ones."""

    shared: Mapping[str, Any] = field(default_factory=dict)  # also those of the run
    measures: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def overlaid(self, options: Mapping[str, Any]) -> Config:
        return replace(self, shared=overlay(self.shared, options))

    def series(self) -> list[str]:
        """The names that its measures read."""
        names: list[str] = []
        for name in self.measures:
            names += series_of(name, self._measure(name))
        return names

    def measuring(self, names: Iterable[str], **own: Any) -> Config:
        """With a measure for each of these series that none reads yet."""
        taken = set(self.measures)
        if "formula" not in own:
            for name, settings in self.measures.items():
                taken.add(settings.get("source", name))
        added = {name: own for name in names if name not in taken}
        return replace(self, measures={**self.measures, **added})

    def timed(self) -> Config:
        """For data with times. All is time-weighted, unless the config itself says what is."""
        if not self.measures:
            return self.overlaid({"time_weighted": True})
        if any(own.get("time_weighted") for own in (self.shared, *self.measures.values())):
            return self
        measures = {}
        for name, own in self.measures.items():
            weighted = with_times(self._measure(name)).time_weighted
            measures[name] = {"time_weighted": weighted, **own}
        return replace(self, measures=measures)

    def default(self) -> Measure:
        of_measures, _ = split(self.shared)
        return Measure(**of_measures)

    def run(self) -> RunSettings:
        _, of_run = split(self.shared)
        return RunSettings(**of_run)

    def arguments(self) -> dict[str, Any]:
        """For `Study` or `RunEngine`. With no measures named, it takes whatever it is sent."""
        # The shared settings are checked first, so that a bad one is not blamed on one measure.
        run = self.run()
        default = self.default()
        if default.controls:
            raise InputError("controls are one measure's; put them in a table such as [measures.x]")
        if default.formula:
            raise InputError(
                "a formula is one measure's; put it in a table such as [measures.ratio]"
            )
        measures = {name: self._measure(name) for name in self.measures}
        return {"measures": measures, "default": None if measures else default, **vars(run)}

    def _measure(self, name: str) -> Measure:
        own = dict(self.measures[name])
        try:
            watched = own.pop("watch_only", False)
            if not isinstance(watched, bool):
                raise InputError(f"watch_only is true or false, not {watched!r}")
            if watched and own.keys() & TARGET:
                raise InputError("watch_only does not go with a target")
            if own.keys() & {"formula", "controls", "weights"}:
                own.setdefault("time_weighted", False)
            if watched:
                own |= dict.fromkeys(TARGET, None)  # This hides any shared target.
            shared, _ = split(self.shared)
            return Measure(**overlay(shared, own))
        except InputError as error:
            raise InputError(f"[measures.{name}]: {error}") from None


def read_config(path: str | os.PathLike[str]) -> Config:
    import tomllib  # not above, since it would slow the start of every command

    with Path(path).open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        if len(data) > MAX_BYTES:
            raise InputError(f"a config may have at most {MAX_BYTES:,} bytes")
        return _parse(tomllib.loads(decode_text(data)))
    except (InputError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def decode_text(data: bytes) -> str:
    """A small text file, however an editor saved it."""
    text = _decode(data)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\xa0", " ")  # Text that is pasted from a web page has no-break spaces.
    return text.rstrip("\x1a")  # DOS tools end a file with Ctrl-Z.


def _decode(data: bytes) -> str:
    """As UTF-8, else as UTF-16 or UTF-32, else as UTF-8 with stray bytes of Windows-1252."""
    if b"\0" not in data:  # Null bytes are valid UTF-8, but they point to a wider encoding.
        with suppress(UnicodeDecodeError):
            return data.decode("utf-8-sig")
    from charset_normalizer import from_bytes

    wide = from_bytes(data, cp_isolation=["utf_16", "utf_16_le", "utf_16_be", "utf_32"]).best()
    if wide:
        return str(wide)
    return data.decode("utf-8-sig", "surrogateescape").translate(_WINDOWS)


def _parse(document: dict[str, Any]) -> Config:
    if not document:  # A failed export leaves an empty file, and the run would go on for ever.
        raise InputError("the config is empty")
    # The version is checked before the keys, since a later release may have new ones.
    version = _version(document)
    if type(version) is int and version > VERSION:
        raise later_release(f"version {version}")
    top = _keys(document, ("version", "measures", *SETTINGS), "")
    if top.pop("version", VERSION) != VERSION:
        raise InputError(f"version {version!r} is not the number {VERSION}")
    tables = top.pop("measures", {})
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise InputError("give each measure a table of its own, such as [measures.wait]")
    allowed = (*declared(Measure), "watch_only")
    measures = {}
    for name, table in tables.items():
        measures[name] = _keys(table, allowed, f"[measures.{name}]: ")
    config = Config(top, measures)
    config.arguments()  # This checks every value, while an error can still name the file.
    return config


def _version(document: dict[str, Any]) -> object:
    for key, value in document.items():
        if key.strip().lower() == "version":
            return value
    return VERSION


def _keys(table: dict[str, Any], allowed: tuple[str, ...], place: str) -> dict[str, Any]:
    """`table`, with keys and choices in the usual spelling: `Rel-Tol` is `rel_tol`."""
    clean: dict[str, Any] = {}
    for given, value in table.items():
        key = given.strip().lower().replace("-", "_")
        if key in SETTINGS and key not in allowed:
            raise InputError(f"{place}{given!r} is for the whole study; put it at the top")
        if key not in allowed:
            raise InputError(f"{place}{unknown('key', given, allowed)}")
        if key in clean:
            raise InputError(f"{place}{key!r} is given twice")
        is_choice = key in SETTINGS and isinstance(SETTINGS[key].default, str)
        if is_choice and isinstance(value, str):
            value = value.strip().lower()
        clean[key] = value
    return clean
