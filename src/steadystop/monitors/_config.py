"""Studies as TOML files. docs/command-line.md describes the keys."""

from __future__ import annotations

import os
import tomllib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from steadystop._errors import InputError, unknown
from steadystop.monitors._settings import Budget, Measure, confidence_level

VERSION = 1
MAX_BYTES = 1_000_000

_STUDY_KEYS = ("confidence", "max_n", "max_seconds")
_MEASURE_KEYS = tuple(field.name for field in fields(Measure))
_TARGET_KEYS = ("rel_tol", "abs_tol")


@dataclass(frozen=True)
class Config:
    study: dict[str, Any]
    shared: dict[str, Any]  # measure keys at the top: defaults for every measure
    measures: dict[str, dict[str, Any]]

    def arguments(self) -> dict[str, Any]:
        """For `Study`. With no measures named, it takes whatever it is sent."""
        measures = {name: self._measure(name) for name in self.measures}
        default = None if measures else Measure(**self.shared)
        return {"measures": measures, "default": default, **self.study}

    def _measure(self, name: str) -> Measure:
        own, shared = dict(self.measures[name]), self.shared
        watched = own.pop("watch_only", False)
        if not isinstance(watched, bool):
            raise InputError(f"[measures.{name}]: watch_only is true or false, not {watched!r}")
        if watched and own.keys() & _TARGET_KEYS:
            raise InputError(f"[measures.{name}]: watch_only does not go with a target")
        if watched or own.keys() & _TARGET_KEYS:  # its own target replaces the shared one whole
            shared = {key: value for key, value in shared.items() if key not in _TARGET_KEYS}
        try:
            return Measure(**shared | own)
        except InputError as error:
            raise InputError(f"[measures.{name}]: {error}") from None


def read_config(path: str | os.PathLike[str]) -> Config:
    with Path(path).open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        if len(data) > MAX_BYTES:
            raise InputError(f"a config may have at most {MAX_BYTES:,} bytes")
        return _parse(tomllib.loads(_decode(data)))
    except (InputError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _decode(data: bytes) -> str:
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        from charset_normalizer import from_bytes

        likely = from_bytes(data, cp_isolation=["utf_16", "utf_16_le", "utf_16_be", "utf_32"])
        text = str(likely.best() or data.decode("cp1252", "replace"))
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def _parse(document: dict[str, Any]) -> Config:
    if not document:  # as a failed export leaves it; the run would go on for ever
        raise InputError("the config is empty")
    top = _keys(document, ("version", "measures", *_STUDY_KEYS, *_MEASURE_KEYS), "")
    if (version := top.pop("version", VERSION)) != VERSION:
        raise InputError(
            f"version {version!r} is not the number {VERSION}, which this release reads"
        )
    tables = top.pop("measures", {})
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise InputError("give each measure a table of its own, such as [measures.wait]")
    study = {key: top.pop(key) for key in _STUDY_KEYS if key in top}
    confidence_level(study.get("confidence", 0.95))
    Budget(study.get("max_n"), study.get("max_seconds"))
    Measure(**top)
    measures = {
        name: _keys(table, (*_MEASURE_KEYS, "watch_only"), f"[measures.{name}]: ")
        for name, table in tables.items()
    }
    config = Config(study, top, measures)
    config.arguments()
    return config


def _keys(table: dict[str, Any], allowed: tuple[str, ...], place: str) -> dict[str, Any]:
    """`table`, with keys and choices in the usual spelling: `Rel-Tol` is `rel_tol`."""
    clean: dict[str, Any] = {}
    for given, value in table.items():
        key = given.strip().lower().replace("-", "_")
        if key in _STUDY_KEYS and key not in allowed:
            raise InputError(f"{place}{given!r} is for the whole study; put it at the top")
        if key not in allowed:
            raise InputError(f"{place}{unknown('key', given, allowed)}")
        if key in clean:
            raise InputError(f"{place}{key!r} is given twice")
        is_choice = key in ("warmup", "method", "nan_policy") and isinstance(value, str)
        clean[key] = value.strip().lower() if is_choice else value
    return clean
