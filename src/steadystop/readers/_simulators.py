"""Layouts that the general rules cannot infer, each known by a line that its program writes."""

import math
import re

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._cells import ALARM, COMMENT, SPACE, Numbers, is_text, split
from steadystop.readers._columns import Plan, fold, listing
from steadystop.readers._decode import unsupported
from steadystop.readers._headers import all_words
from steadystop.readers._rows import CHATTER, COMMENTS, REPEATED, Rows
from steadystop.readers._table import Parser, Table

_REFUSED = {
    r"ITEM: TIMESTEP": ("a LAMMPS dump of atoms", "Use the log, or `fix ave/time` on scalars."),
    r"# Time[sS]tep Number-of-": ("LAMMPS output with a table for each step", "Write scalars."),
    r"-+ Step +\d+ -+ CPU": ("LAMMPS `thermo_style multi`", "Use `thermo_modify line one`."),
    r"keywords: \['": ("LAMMPS `thermo_style yaml`", "Use `thermo_modify line one`."),
    r'"?\[(reporter|final value|initial & final values|all run data)\]': (
        "a BehaviorSpace spreadsheet or list",
        "Use its table output.",
    ),
    r'"?BehaviorSpace results.*(Spreadsheet|Stats|Lists) version': (
        "a BehaviorSpace spreadsheet, list or summary",
        "Use its table output.",
    ),
    r" +Step +Time$": ("a GROMACS md.log", "Make an .xvg with `gmx energy`."),
}
_ANY_REFUSED = re.compile("|".join(_REFUSED))


def refuse(text: str, gromacs: bool = False) -> None:
    if _ANY_REFUSED.match(text):
        what, advice = next(why for start, why in _REFUSED.items() if re.match(start, text))
        if gromacs or "GROMACS" not in what:
            raise unsupported(what, advice)


def recognise(text: str, rows: Rows) -> Parser | None:
    """The parser for the program that writes this line ahead of its data."""
    if text.startswith(("LAMMPS (", *Lammps.STARTS)):
        return Lammps(rows, SPACE)
    if re.match(r"@ *(title|[xy]axis|TYPE|s\d+ legend)\b", text):
        return Xvg(rows, SPACE)
    if text.startswith("# stan_version_major"):
        return Stan(rows)
    if match := re.match(r'"?\[run number\]"?([,;\t])', text):
        return BehaviorSpace(rows, match[1])
    if re.match(r"vector \d+ +\S+ +\S", text):
        return Vectors(rows)
    return None


class Lammps(Table):
    """Only what stands between a thermo header and `Loop time` is data."""

    STARTS = ("Per MPI rank memory", "Memory usage per processor")
    _inside = _announced = False
    _header: list[str] | None = None

    def bulk(self, data: bytes, start: int, number: int) -> tuple[int, int]:
        return super().bulk(data, start, number) if self._inside else (start, number)

    def line(self, text: str, number: int) -> None:
        refuse(text)
        cells = text.split()
        numeric = bool(cells) and not any(map(is_text, cells))
        if text.startswith(("Loop time", "LAMMPS (", *self.STARTS)):
            self._inside, self._announced, self._header = False, text.startswith(self.STARTS), None
        elif cells and all_words(cells) and (self._announced or cells[0] == "Step"):
            if not ALARM.match(text):
                self._header, self._announced = cells, False
                return
        elif numeric and self._header and len(cells) == len(self._header):
            same_state = self._same_state(self._header, cells)
            self.bind(self._header, cells)
            self._inside, self._header = True, None
            if same_state:  # also after reset_timestep, or with no Step column
                self.rows.renumber()
                self.rows.skip(REPEATED, number)
                self.last = text
                return
        if self._inside and cells and not is_text(cells[0]):
            super().line(text, number)
        elif cells:
            self.rows.skip(CHATTER, number, text)

    def _same_state(self, names: list[str], cells: list[str]) -> bool:
        before = dict(zip(self.names, self.last.split(), strict=False))
        pairs = [(before.get(n), cell) for n, cell in zip(names, cells, strict=True)]
        same = [a == b for a, b in pairs if a and "." in b and not re.fullmatch(r"[-0.]+", b)]
        moved = "Step" not in before or ("Step" in names and pairs[names.index("Step")][1] == "0")
        return bool(self.plan.take) and moved and 2 * sum(same) > len(same)


class Xvg(Table):
    """Grace files, as GROMACS writes them: the names are in `@` lines."""

    def __init__(self, rows: Rows, separator: str) -> None:
        super().__init__(rows, separator)
        self._titles: dict[str, str] = {}
        self._fresh, self._ended = True, False

    def bulk(self, data: bytes, start: int, number: int) -> tuple[int, int]:
        return (start, number) if self._fresh else super().bulk(data, start, number)

    def line(self, text: str, number: int) -> None:
        if match := re.match(r'@\s*(?:([xy]axis)\s+label|(s\d+)\s+legend)\s+"(.*)"', text):
            self._titles[match[1] or match[2]] = match[3]
            self._fresh, self._ended = True, False
        if text.strip() == "&":
            self._fresh = self._ended = True
        if COMMENT.match(text) or text.strip() == "&":
            self.rows.skip(COMMENTS, number, text)
            return
        cells = text.split()
        if self._fresh and cells and not any(map(is_text, cells)):
            if self._ended:
                raise unsupported("an .xvg with data sets one after another", "Save one a file.")
            if len(cells) == 2:
                self._titles.setdefault("s0", self._titles.get("yaxis", ""))
            keys = ["xaxis", *(f"s{i}" for i in range(len(cells) - 1))]
            self.bind([self._titles.get(key, "") for key in keys], cells)
            self._fresh = False
        super().line(text, number)


class _Announced(Table):
    """A table whose header is known for one before any row is seen."""

    _header: list[str] | None = None

    def bulk(self, data: bytes, start: int, number: int) -> tuple[int, int]:
        return (start, number) if self._header else super().bulk(data, start, number)

    def line(self, text: str, number: int) -> None:
        if self._header and len(cells := split(text, self.separator)) == len(self._header):
            self.bind(self._header, cells)
            self._header = None
        super().line(text, number)


class Stan(_Announced):
    """CmdStan's draws. Saved adaptation draws are left out, and each chain is a replication."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows, ",")
        self._settings: dict[str, str] = {}
        self._adapting = 0

    def bulk(self, data: bytes, start: int, number: int) -> tuple[int, int]:
        return (start, number) if self._adapting else super().bulk(data, start, number)

    def line(self, text: str, number: int) -> None:
        if COMMENT.match(text):
            if match := re.match(
                r"# *(save_warmup|num_warmup|thin) *= *(\d{1,9}|true|false)", text
            ):
                self._settings[match[1]] = {"true": "1", "false": "0"}.get(match[2], match[2])
            self.rows.skip(COMMENTS, number, text)
        elif match := re.match(r'\s*"?lp__"?\s*([,;\t])', text, re.I):
            self.flush()
            self.rows.start_replication()
            self.separator = match[1]
            self._header = split(text, self.separator)
            saved, draws, thin = (
                int(self._settings.get(key, 0)) for key in ("save_warmup", "num_warmup", "thin")
            )
            self._adapting = math.ceil(draws / max(thin, 1)) if saved else 0
        elif self._adapting and text.strip():
            self._adapting -= 1
            self.rows.skip("draws from Stan's adaptation", number)
        else:
            super().line(text, number)


class BehaviorSpace(_Announced):
    """NetLogo's table output. The columns ahead of `[step]` are the run's parameters."""

    _parameters: list[str] | None = None

    def bulk(self, data: bytes, start: int, number: int) -> tuple[int, int]:
        return start, number

    def line(self, text: str, number: int) -> None:
        refuse(text)
        cells = split(text, self.separator)
        if cells[0] == "[run number]":
            if all(not is_text(cell) for cell in cells[1:]):
                raise unsupported("a BehaviorSpace spreadsheet", "Use its table output.")
            self.flush()
            self.rows.start_replication()
            self._header = cells
            return
        super().line(text, number)
        if self.last is text and "[step]" in self.names:
            parameters = cells[1 : self.names.index("[step]")]
            self._parameters = self._parameters or parameters
            for name, a, b in zip(self.names[1:], self._parameters, parameters, strict=False):
                if a != b and "seed" not in name.lower():
                    raise InputError(
                        f"line {number}: the BehaviorSpace experiment varies {name!r} ({a!r}, "
                        f"{b!r}), so its runs are not replications of one model. "
                        "Keep the rows of one setting."
                    )


class Vectors(Parser):
    """OMNeT++ .vec: declarations, then lines of `id [event] time value`."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._chosen: dict[str, tuple[str, int, int] | None] = {}  # id -> name, time and value cell
        self._held: dict[str, list[tuple[float, float, int]]] = {}
        self._numbers = Numbers(SPACE, ".")
        if (time := rows.request.time) and fold(time) in ("t", "time", "simtime"):
            rows.columns.found[time] = "time"

    def line(self, text: str, number: int) -> None:
        cells = split(text, SPACE)
        if not cells:
            return
        if cells[0] in self._chosen:
            if chosen := self._chosen[cells[0]]:
                name, at, of = chosen
                if len(cells) <= max(at, of):
                    raise InputError(f"line {number}: too few cells for the vector {name!r}.")
                time, value = (
                    self.rows.value(cells[i], name, number, self._numbers) for i in (at, of)
                )
                self._held.setdefault(name, []).append((value, time, number))
        elif cells[0] == "vector" and len(cells) > 3:
            layout = cells[4] if len(cells) > 4 and {"T", "V"} <= set(cells[4]) else "TV"
            self._chosen[cells[1]] = None
            if self._wanted(cells[2], cells[3]):
                name = f"{cells[2]}.{cells[3]}"
                self._chosen[cells[1]] = (name, layout.index("T") + 1, layout.index("V") + 1)
        elif cells[0] == "run":
            self.flush()
            self.rows.start_replication()
            self._chosen.clear()
        else:
            self.rows.skip(CHATTER if cells[0].isdecimal() else COMMENTS, number, text)

    def _wanted(self, module: str, vector: str) -> bool:
        columns, name = self.rows.columns, f"{module}.{vector}"
        if len(columns.seen) < 10_000:
            columns.seen.append(name)
        tails = tuple(f".{fold(spelling)}" for spelling in (name, name.removesuffix(":vector")))
        hit = not columns.request.columns
        for wanted in columns.request.columns:
            ending = any(tail.endswith(f".{fold(wanted)}") for tail in tails)
            if ending or wanted == str(len(self._chosen)):
                if (other := columns.found.setdefault(wanted, name)) != name:
                    raise InputError(f"{wanted!r} could be {listing([other, name])}. Give one.")
                hit = True
        return hit

    def flush(self) -> None:
        held, self._held = self._held, {}
        for name, entries in held.items():
            table = np.array(entries)
            plan = Plan([0, 1], {name: 0}, time=1 if self.rows.request.time else None)
            self.rows.add(plan, table[:, :2], table[:, 2].astype(np.int64))
