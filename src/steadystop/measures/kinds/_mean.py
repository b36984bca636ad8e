"""The mean of a series, or the time average of a level that changes in steps."""

from typing import Any

from steadystop.measures.kinds._average import TIME_NOTE, Average
from steadystop.measures.kinds._kind import Description, Row
from steadystop.settings._measure import Measure


class Mean(Average):
    """Its term is the value itself."""

    @staticmethod
    def fits(measure: Measure) -> bool:
        return True

    @property
    def description(self) -> Description:
        if self.measure.time_weighted:
            return Description("time average", series_note=TIME_NOTE)
        return Description("mean")

    def terms(self, row: Row) -> list[Any]:
        return [row.values[0]]
