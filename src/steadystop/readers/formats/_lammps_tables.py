"""What LAMMPS's fixes write with a table for each step, such as a radial distribution."""

from steadystop._errors import InputError
from steadystop.readers.formats._format import Format
from steadystop.readers.records._delimited import PlainTable
from steadystop.readers.table._columns import Traits


class StepTables(PlainTable):
    """A line with the step and a count of rows, then those rows. The step is their last column."""

    _header: list[str] | None = None
    _step = ""
    _remaining = 0

    def needs_lines(self) -> bool:
        return True

    def place(self, fields: list[str], text: str, number: int) -> None:
        if text.startswith("#"):  # the last of them names the rows' fields
            self._header = [*text.lstrip("#").split(), "TimeStep"]
            self._remaining = 0
            self.skip_line(text, number)
        elif self._remaining:
            self._remaining -= 1
            fields.append(self._step)
            if self._header and len(self._header) == len(fields):
                self.traits = Traits(parameters=self._header[:1])
                self.bind(self._header, fields)
                self._header = None
            super().place(fields, text, number)
        elif len(fields) > 1 and fields[0].isdecimal() and fields[1].isdecimal():
            self._step, self._remaining = fields[0], int(fields[1][:18])
        else:
            raise InputError(f"line {number} should give a step and its number of rows.")


FORMATS = [
    Format("LAMMPS output with a table for each step", "# Time[sS]tep Number-of-", StepTables)
]
