"""OpenDocument: .ods."""

import re
from itertools import product
from typing import IO
from xml.etree.ElementTree import Element, iterparse

from steadystop.readers.formats.workbooks._cells import (
    ERROR,
    UNSAVED,
    Sheets,
    check_size,
    clock_text,
    number_text,
)

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


def ods_sheets(content: IO[bytes]) -> Sheets:
    sheets: Sheets = {}
    cells: list[tuple[int, int, str]] = []
    y = 1
    for _, element in iterparse(content):
        if element.tag == _TABLE + "table-row":
            x, down = 1, int(element.get(_TABLE + "number-rows-repeated", 1))
            for cell in element:
                across, text = int(cell.get(_TABLE + "number-columns-repeated", 1)), _ods_text(cell)
                if text and down * across > 1000:
                    check_size("a repeated cell", y + down - 1, x + across - 1, len(cells))
                if text:
                    cells += product(range(y, y + down), range(x, x + across), [text])
                x += across
            y += down
            element.clear()
        elif element.tag == _TABLE + "table":
            sheets[element.attrib[_TABLE + "name"]] = cells.__iter__
            cells, y = [], 1
    return sheets


def _ods_text(cell: Element) -> str:
    lines = [line for line in cell if line.tag.endswith("}p")]
    for mark in (its for line in lines for its in line.iter()):
        if mark.tag.endswith(("}s", "}tab", "}line-break")):
            mark.text = " "
    shown = " ".join("".join(line.itertext()) for line in lines)
    kind = cell.get(_OFFICE + "value-type")
    if ERROR.fullmatch(shown):  # Excel gives these the value 0
        return shown
    if kind in ("float", "percentage", "currency"):
        return number_text(float(cell.attrib[_OFFICE + "value"]))
    value = cell.get(f"{_OFFICE}{kind}-value") or shown
    if kind == "time":
        sizes = {"D": 86400, "H": 3600, "M": 60, "S": 1}
        seconds = sum(float(n) * sizes[unit] for n, unit in re.findall(r"([\d.]+)([DHMS])", value))
        return clock_text(-seconds if "-" in value else seconds)
    if kind is None and not lines and _TABLE + "formula" in cell.attrib:
        return UNSAVED
    return value.replace("T", " ") if kind == "date" else value
