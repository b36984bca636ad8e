"""Parquet files, through pyarrow."""

import io
from collections.abc import Iterator
from typing import IO, Any

from steadystop.readers._notes import Notes
from steadystop.readers._request import ReadRequest
from steadystop.readers.formats._format import Format, library
from steadystop.readers.table._fields import tab_separated

_VALUES = 1 << 18  # in a batch


def _as_text(file: IO[bytes], request: ReadRequest, notes: Notes) -> Iterator[bytes]:
    arrow, parquet, csv = (
        library(name, "parquet") for name in ("pyarrow", "pyarrow.parquet", "pyarrow.csv")
    )
    source = parquet.ParquetFile(file)
    options = csv.WriteOptions(include_header=False, delimiter="\t")
    size = max(_VALUES // max(len(source.schema), 1), 64)
    for index, batch in enumerate(source.iter_batches(size, use_threads=False)):
        table = arrow.Table.from_batches([batch])
        while any(arrow.types.is_struct(column.type) for column in table.columns):
            table = table.flatten()
        if not index:
            yield tab_separated([table.column_names])
        text = io.BytesIO()
        columns = [_plain(arrow, column) for column in table.columns]
        csv.write_csv(arrow.table(columns, table.column_names), text, options)
        yield text.getvalue()


def _plain(arrow: Any, column: Any) -> Any:
    """A column that is written as text without loss, in one line a row."""
    types, kind = arrow.types, column.type
    if types.is_floating(kind):
        return column.cast(arrow.float64())
    if types.is_duration(kind):
        spans = [None if x is None else f"{x.total_seconds()} s" for x in column.to_pylist()]
        return arrow.array(spans, "string")
    if types.is_nested(kind) or "binary" in str(kind):
        return arrow.repeat("(not a number)", len(column))
    return column


FORMATS = [Format("a Parquet file", magic=(b"PAR1\x15",), as_text=_as_text, headed=True)]
