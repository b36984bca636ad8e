from types import SimpleNamespace

import numpy as np
import pytest

from steadystop.readers._reader import Reader
from steadystop.readers._request import ReadRequest


def _read(files, columns, size, options):
    reader = Reader(ReadRequest(columns, **options))
    runs, lines, times, levels = {}, {}, {}, set()
    for place, data in enumerate(files, 1):
        pieces = (data[i : i + size] for i in range(0, len(data), size))
        for block in reader.read(pieces, last=place == len(files)):
            for column, values in block.columns.items():
                name, there = f"{column} {block.group}".strip(), np.isfinite(values)
                runs.setdefault(name, {}).setdefault(block.run, []).extend(values[there].tolist())
                lines.setdefault(name, []).extend(block.lines[there].tolist())
                if block.times is not None:
                    times.setdefault(name, []).extend(block.times[there].tolist())
                levels |= {name} if block.levels else set()
    runs = {name: [its[run] for run in sorted(its)] for name, its in runs.items()}
    return SimpleNamespace(
        runs=runs,
        values={name: [x for run in its for x in run] for name, its in runs.items()},
        lines={name: sorted(its) for name, its in lines.items()},
        times={name: sorted(its) for name, its in times.items()},
        levels=levels,
        skipped=dict(reader.notes.skipped),
        report="\n".join(reader.report()),
    )


@pytest.fixture(scope="session")
def read():
    """Reads a file, or a list of them, whole; and checks that it reads the same in pieces."""

    def read(data, *columns, sizes=(7, 150), **options):
        files = data if isinstance(data, list) else [data]
        files = [file.encode() if isinstance(file, str) else file for file in files]
        whole = _read(files, columns, max(*map(len, files), 1), options)
        for size in sizes:
            assert _read(files, columns, size, options) == whole
        return whole

    return read
