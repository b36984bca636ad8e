"""From what a model returns to a sample for each measure."""

from __future__ import annotations

from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from steadystop._errors import InputError, unknown
from steadystop.measures._estimate import Sample
from steadystop.measures.kinds import kind_of
from steadystop.replications._printed import PrintedForms, PrintedTable
from steadystop.replications._replication import Pair
from steadystop.replications._terms import OutputReader, RunTerms
from steadystop.replications._unusable import UnusableError
from steadystop.settings._measure import Measure, needs_times

SINGLE = "value"  # the name of an output that has none


class SampleColumn:
    """One measure's replications so far. It grows in place."""

    def __init__(self) -> None:
        self._terms = array("d")
        self._values = array("d")
        self._spreads = array("d")
        self._sources = array("q")  # which replication each is, since some are omitted

    def add(self, index: int, run: RunTerms | None) -> None:
        if run is not None:
            self._terms.extend(run.terms)
            self._spreads.extend(run.spreads or [0.0] * len(run.terms))
            self._values.append(run.value)
            self._sources.append(index)

    def sample(self, count: int) -> Sample:
        """Of the first `count` replications. Ctrl-C may have left part of one more."""
        n = int(np.searchsorted(np.array(self._sources), count))
        if not n:
            return Sample(np.empty((0, 1)), np.empty(0), omitted=count)
        width = len(self._terms) // len(self._sources)
        terms = np.array(self._terms)[: n * width].reshape(n, width)
        spreads = np.array(self._spreads)[: n * width].reshape(n, width)
        return Sample(terms, np.array(self._values)[:n], spreads, count - n)


class OutputTable:
    """With no `measures`, each output of the first replication is measured like `default`.

    A `paired` output counts as the difference of its two, and an `antithetic` one as their mean.
    """

    def __init__(
        self,
        default: Measure,
        measures: Mapping[str, Measure],
        paired: bool,
        antithetic: bool = False,
    ) -> None:
        for measure in measures.values() or [default]:
            if measure.time_weighted:
                raise InputError("outputs have no times; return the time average from the model")
            if needs_times(measure):
                raise InputError("outputs have no times; divide by the mean of the run's length")
            if paired or antithetic:
                kind_of(measure).paired(antithetic)
        self.measures = dict(measures)
        if not measures and default.formula:
            self.measures = {SINGLE: default}
        self.named = bool(measures)
        self.count = 0
        self.deleted: dict[str, int] = {}  # from each replication, where the output is a series
        self.halves = OutputTable(default, measures, False) if antithetic else None  # unpaired
        self.units: dict[str, str] = {}  # that outputs are marked with
        self._default = default
        self._paired = paired or antithetic
        self._open = not self.measures
        self._first_names: set[str] = set()  # of the first output, if `_open`
        self._readers: dict[str, OutputReader] = {}
        self._columns: dict[str, SampleColumn] = {}
        self._printed_forms = PrintedForms()
        self._lone: str | None = None  # the only measure, if it reads an output with no name

    def add(self, output: Any) -> None:
        """Add the next replication, whole or not at all."""
        # A trivial model costs microseconds, so its number skips the look at the output's form.
        if type(output) is float and self._lone is not None:
            terms = self._readers[self._lone].program.of_row([output])
            if terms is not None:
                self._columns[self._lone].add(self.count, RunTerms(terms, output))
                self.count += 1
                return
        self.add_row(self.row(output))
        if self.halves:
            for half in output:
                self.halves.add(half)

    def add_row(self, row: Mapping[str, RunTerms | None]) -> None:
        for name, run in row.items():
            self._columns[name].add(self.count, run)
        self.count += 1

    def sample(self, name: str, count: int | None = None) -> Sample:
        """Of the first `count` replications, or all."""
        column = self._columns.get(name, SampleColumn())
        return column.sample(self.count if count is None else min(count, self.count))

    def wanted(self) -> dict[str, Measure]:
        """What to estimate from each sample."""
        measures = self.measures or {SINGLE: self._default}
        if not self._paired:
            return measures
        antithetic = self.halves is not None
        return {name: kind_of(measure).paired(antithetic) for name, measure in measures.items()}

    def row(self, output: Any) -> dict[str, RunTerms | None]:
        """What the next replication gives each measure; None where it is omitted."""
        row = self.trial_row(output)
        if isinstance(output, PrintedTable):
            for reader in self._readers.values():
                self._printed_forms.add(output, reader.meeting, reader.warmup)
        return row

    def trial_row(self, output: Any) -> dict[str, RunTerms | None]:
        """The same, without holding its form against others: a stored one may not be reached."""
        if isinstance(output, Pair) != self._paired:
            raise InputError("outputs from replicate, compare and antithetic pairs cannot be mixed")
        if not self._paired:
            return self._read(output)
        first = self._read(output.first)
        second = self._read(output.second)
        return {name: self._of_pair(first[name], second[name]) for name in first}

    def as_read(self, name: str, output: Any) -> Any:
        """An output that has been added, with its series as the measure `name` has them."""
        if isinstance(output, PrintedTable):
            return output.lined_up(self._readers[name].meeting).outputs
        return output

    def _of_pair(self, first: RunTerms | None, second: RunTerms | None) -> RunTerms | None:
        if first is None or second is None:
            return None
        both = zip(first.terms, second.terms, strict=True)
        terms = [a / 2 + b / 2 if self.halves else a - b for a, b in both]
        return RunTerms(terms, terms[0])

    def _read(self, output: Any) -> dict[str, RunTerms | None]:
        named = isinstance(output, dict)
        if not self._readers:
            self._begin(output)
        if self._open:
            names = output.keys() if named else {SINGLE}
            if names != self._first_names:
                problem = f"it returned {list(names)}, but the first {sorted(self._first_names)}"
                if isinstance(output, PrintedTable):  # whose reader leaves out a constant column
                    problem += "; name the outputs with --column"
                raise UnusableError(problem)
        row = {}
        for name, reader in self._readers.items():
            keys = None
            if isinstance(output, PrintedTable) and len(reader.series) > 1:
                lined_up = output.lined_up(reader.meeting)
                parts = self._parts(lined_up.outputs, reader.series)
                keys = [lined_up.keys.get(series) for series in reader.series]
            elif named:
                parts = self._parts(output, reader.series)
            elif len(reader.series) == 1:
                parts = [output]
            else:
                raise InputError(f"{name!r} reads several outputs, so the model must return a dict")
            row[name] = reader.read(parts, named, keys)
            if reader.had_series:
                self.deleted[name] = reader.warmup
        return row

    def _begin(self, output: Any) -> None:
        """The first output settles the measures' names."""
        named = isinstance(output, dict)
        if self._open:
            if named and not output:
                raise UnusableError("it returned an empty dict")
            names = list(output) if named else [SINGLE]
            self.named = named
            self._first_names = set(names)
            not_measured = {*(self._default.controls or ()), self._default.weights}
            wanted = [name for name in names if name not in not_measured]
            self.measures = dict.fromkeys(wanted or names, self._default)
        elif named:  # a measure may be named by its output's position
            places = {str(i): name for i, name in enumerate(output, 1) if str(i) not in output}
            self.measures = {
                name if measure.source or measure.formula else places.get(name, name): measure
                for name, measure in self.measures.items()
            }
        self._columns = {name: SampleColumn() for name in self.measures}
        self._readers = {
            name: OutputReader(name, it, self.units) for name, it in self.measures.items()
        }
        if not named and not self._paired and len(self._readers) == 1:
            ((name, reader),) = self._readers.items()
            if len(reader.series) == 1:
                self._lone = name

    def _parts(self, output: dict[str, Any], series: list[str]) -> list[Any]:
        try:
            return [output[source] for source in series]
        except KeyError as error:
            (source,) = error.args
        if self.count:
            raise UnusableError(f"it returned no {source!r}")
        raise unknown("output", source, output)
