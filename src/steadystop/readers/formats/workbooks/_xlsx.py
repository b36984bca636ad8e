"""Office Open XML: .xlsx and .xlsm."""

import re
from functools import cache, partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse, parse

from steadystop.readers._notes import Notes
from steadystop.readers.formats.workbooks._cells import (
    BUILT_IN,
    UNSAVED,
    Cells,
    Sheets,
    number_text,
)

_TRUE = ("1", "true")


def xlsx_sheets(parts: dict[str, Any], notes: Notes) -> Sheets:
    def find(part: str, path: str) -> list[Element]:
        return parse(parts[part]()).findall(path) if part in parts else []

    def string(item: Element) -> str:
        runs = [*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t")]
        return re.sub("_x000[9AD]_", " ", "".join(run.text or "" for run in runs))

    strings = [string(item) for item in find("xl/sharedstrings.xml", "{*}si")]
    custom = find("xl/styles.xml", "{*}numFmts/{*}numFmt")
    codes = BUILT_IN | {int(its.attrib["numFmtId"]): its.attrib["formatCode"] for its in custom}
    styles = enumerate(find("xl/styles.xml", "{*}cellXfs/{*}xf"))
    formats = {str(i): codes.get(int(its.get("numFmtId", 0)), "") for i, its in styles}
    flags = {k for its in find("xl/workbook.xml", "*") for k, v in its.items() if v in _TRUE}

    def text(cell: Element, space: str) -> str:
        kind, value = cell.get("t", "n"), cell.findtext(space + "v")
        if kind == "inlineStr":
            return "".join(map(string, cell.iterfind(space + "is"))) or value or ""
        if not value:
            is_empty_text = kind == "str" and value is not None
            return "" if is_empty_text or cell.find(space + "f") is None else UNSAVED
        if value == "0" and "fullCalcOnLoad" in flags and cell.find(space + "f") is not None:
            notes.add("formulas that give 0 may never have been calculated; recalculate and save")
        if kind == "n":
            return number_text(
                float(value), formats.get(cell.get("s", "0"), ""), "date1904" in flags
            )
        if kind == "b":
            return str(value in _TRUE)
        return strings[int(value)] if kind == "s" else value

    def cells(target: str) -> Cells:
        y = 0
        for _, row in iterparse(parts[target[1:] if target[0] == "/" else f"xl/{target}"]()):
            if row.tag.endswith("}row"):
                y, x, space = int(row.get("r", y + 1)), 0, row.tag.removesuffix("row")
                for cell in row:
                    x = _column(cell.get("r", "").rstrip("0123456789")) or x + 1
                    yield y, x, text(cell, space)
                row.clear()

    links = find("xl/_rels/workbook.xml.rels", "*")
    targets = {link.get("Id"): link.attrib["Target"].lower() for link in links}
    sheets = find("xl/workbook.xml", "{*}sheets/{*}sheet")
    keys = [(its.attrib["name"], v) for its in sheets for k, v in its.items() if k.endswith("}id")]
    return {name: partial(cells, targets[key]) for name, key in keys if key}


@cache
def _column(letters: str) -> int:
    return sum((ord(x) - 64) * 26**power for power, x in enumerate(reversed(letters.upper())))
