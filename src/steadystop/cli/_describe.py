"""`analyze --describe`: what the reader understood."""

import json
from typing import Any

from steadystop.readers._names import listing
from steadystop.readers._reader import Reader
from steadystop.readers._rules import Rule
from steadystop.views._text import printable

_SHOWN = 60


def describe(reader: Reader, as_json: bool) -> str:
    found: dict[str, Any] = reader.describe()
    if as_json:
        return json.dumps(found)
    units = found["units"]
    columns = []
    for name, role in found["columns"].items():
        unit = f", in {units[name]}" if name in units else ""
        columns.append(f"{name}: {role}{unit}")
    groups = [f"{name}: {listing(values, 8)}" for name, values in found["groups"].items()]
    groups += [f"{group}: {count:,} rows" for group, count in found["by"].items()]
    sections = {
        "format": [found["format"]],
        "columns": columns,
        "counter": [found["counter"]],
        "rows": [f"{found['rows']:,}"],
        "runs": [f"{found['runs']:,}"],
        "groups": groups,
        "rules": [_rule(rule, count) for rule, count in reader.notes.fired.items() if count],
        "skipped": reader.notes.skips(),
        "notes": found["notes"],
    }
    lines = []
    for title, texts in sections.items():
        lines += _section(title, texts)
    return "\n".join(lines)


def _rule(rule: Rule, count: int) -> str:
    off = f" Turn it off with {rule.off}." if rule.off else ""
    return f"{rule.label} ({count:,}): {rule.action}. {rule.evidence}.{off}"


def _section(title: str, texts: list[Any]) -> list[str]:
    """A line for each text, with the title in the margin of the first."""
    if not texts:
        texts = ["none"]
    if len(texts) > _SHOWN:
        texts = [*texts[:_SHOWN], f"and {len(texts) - _SHOWN:,} more; --json lists all"]
    lines = []
    for index, text in enumerate(texts):
        margin = title if index == 0 else ""
        lines.append(f"{margin:9}{printable(text or 'none')}")
    return lines
