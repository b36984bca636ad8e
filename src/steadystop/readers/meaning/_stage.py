"""What the stages that find the meaning of rows have in common."""

from collections.abc import Iterator

from steadystop.readers.table._rows import Rows
from steadystop.readers.table._table import Table


class Stage:
    """Takes rows in order and hands them on. How they are cut into parts makes no difference."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.request = table.request
        self.notes = table.notes

    def take(self, rows: Rows) -> Iterator[Rows]:
        raise NotImplementedError

    def release(self) -> Iterator[Rows]:
        """Hand on any rows that wait for more evidence, since none will come in time."""
        return iter(())


class Sampling(Stage):
    """Holds the first rows, decides on their evidence, and then treats all rows alike."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._sample: list[Rows] | None = []

    def size(self, rows: Rows) -> int:
        """The number of rows to hold, if they are like these."""
        raise NotImplementedError

    def decide(self, sample: list[Rows]) -> None:
        raise NotImplementedError

    def apply(self, rows: Rows) -> Rows:
        raise NotImplementedError

    def take(self, rows: Rows) -> Iterator[Rows]:
        if self._sample is not None:
            room = max(self.size(rows) - sum(map(len, self._sample)), 0)
            if room:
                self._sample.append(rows[:room])
            if len(rows) < room:
                return
            yield from self.release()
            self._sample = None
            rows = rows[room:]
        if len(rows):
            yield self.apply(rows)

    def release(self) -> Iterator[Rows]:
        if self._sample:
            sample, self._sample = self._sample, None
            self.decide(sample)
            yield from map(self.apply, sample)
