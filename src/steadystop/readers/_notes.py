"""The account of which rules fired, what they skipped, and what stays in doubt."""

import re
from collections import Counter, deque
from collections.abc import Collection, Mapping
from typing import Any

from steadystop._errors import InputError
from steadystop.readers._names import listing
from steadystop.readers._rules import Rule

TRY_MATCH = "Say which lines to read with --match REGEX; its named groups become the columns."
_ENDED = "the simulation ended with an error"
_HARMLESS = (Rule.COMMENT, Rule.EMPTY_ROW, Rule.PROGRESS, Rule.UNITS_ROW, Rule.WHERE, Rule.MATCH)
_FATAL = re.compile(
    r"^[\W\dTZ]*+(ERROR|CRITICAL|ABORT|(?i:error|panic)( on proc \d+)?\s*:)(?![\s:=]*[-+.\d]+\s*$)"
    r"|^[\w.]*(Error|Exception)(:|$| in )|\bFATAL\b|(?i:fatal error|segmentation fault)"
    r"|forrtl: severe|Terminated Abnormally|^terminate called"
)


class RuleError(InputError):
    """A rule refuses the input. It does so of all that was read, wherever the reading stopped."""

    def __init__(self, rule: Rule, message: str) -> None:
        super().__init__(message)
        self.rule = rule


class Notes:
    def __init__(self) -> None:
        self.file = ""  # the one being read, if there are several
        self.known = False  # the format is, so what is not data is no surprise
        self.fired: Counter[Rule] = Counter()
        self.skipped: Counter[str] = Counter()
        self._first: dict[str, tuple[int, int, str]] = {}  # file and line, and the words for them
        self._files = 0
        self._remarks: dict[str, tuple[str, str]] = {}
        self._errors: deque[tuple[int, str]] = deque(maxlen=100)

    def place(self, line: int) -> str:
        return f"line {line} of {self.file}" if self.file else f"line {line}"

    def add(self, text: str, about: str = "", column: str = "") -> None:
        """Remark on something, once. A remark on a column is not made if that is left out."""
        self._remarks.setdefault(about or text, (text, column))

    def apply(self, rule: Rule, remark: str = "", column: str = "") -> None:
        """A rule has changed something. It is counted once for each different remark."""
        about = remark or rule.label
        if about not in self._remarks:
            self.fired[rule] += 1
            self.add(remark, about, column)

    def skip(self, rule: Rule, line: int, text: str = "", count: int = 1, what: str = "") -> None:
        if not count:
            return
        what = what or rule.skipped
        self.fired[rule] += count
        self.skipped[what] += count
        if what not in self._first or (self._files, line) < self._first[what][:2]:
            quoted = f": {text.strip()[:60]!r}" if text else ""
            self._first[what] = (self._files, line, self.place(line) + quoted)
        if rule in (Rule.NOT_DATA, Rule.UNFINISHED, Rule.MATCH):
            self._look_for_error(text.strip()[:300], line)

    def unskip(self, rule: Rule) -> None:
        self.fired[rule] -= 1
        self.skipped[rule.skipped] -= 1

    def _look_for_error(self, text: str, line: int) -> None:
        above, message = self._errors[-1] if self._errors else (0, "")
        if above == line - 1 and message.endswith(":"):
            self._errors[-1] = (above, f"{message} {text}")
        elif _FATAL.search(text):
            self._errors.append((line, text))

    def end_file(self, last_row: int) -> None:
        """An error that no row follows is what ended the simulation."""
        for line, message in self._errors:
            if line > last_row:
                self.add(f"{_ENDED} at {self.place(line)}: {message!r}")
                break
        self._errors.clear()
        self._files += 1

    def failures(self) -> list[str]:
        return [f"Also, {text}." for text in self._remarks if text.startswith(_ENDED)]

    def rules(self) -> dict[str, Any]:
        return {rule.label: self.fired[rule] for rule in Rule if self.fired[rule]}

    def report(self, left_out: Mapping[str, str]) -> list[str]:
        """One line for all that is harmless, and one for each other matter."""
        harmless = [rule.skipped for rule in _HARMLESS]
        if self.known:
            harmless.append(Rule.NOT_DATA.skipped)
        parts = [f"{what}: {self.skipped[what]:,}" for what in harmless if what in self.skipped]
        for role in dict.fromkeys(left_out.values()):
            names = [name for name, its_role in left_out.items() if its_role == role]
            parts.append(f"{role} columns: {listing(names, 8)}")
        lines = ["; ".join(parts)] if parts else []
        lines += self.skips(but=harmless)
        return [f"skipped {text}" for text in lines] + self.remarks(but=left_out)

    def skips(self, but: Collection[str] = ()) -> list[str]:
        lines = []
        for what in sorted(self._first.keys() - but, key=lambda what: (self._first[what], what)):
            lines.append(f"{what}: {self.skipped[what]:,} (first at {self._first[what][2]})")
        return lines

    def remarks(self, but: Collection[str] = ()) -> list[str]:
        return sorted(text for text, column in self._remarks.values() if text and column not in but)
