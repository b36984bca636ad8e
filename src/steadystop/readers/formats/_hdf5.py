"""HDF5 files, through h5py. Datasets of one length are the columns of a table."""

import math
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._columns import MAX_MEASURES, ReadRequest
from steadystop.readers._fields import tab_separated
from steadystop.readers._format import Format, library
from steadystop.readers._names import NameIndex, listing

_VALUES = 1 << 18  # in a batch


class _StoredColumn(NamedTuple):
    name: str
    dataset: Any
    shape: tuple[int, int]  # runs, and rows in each
    part: str | int | None = None  # a field, or a column of a matrix

    def read(self, run: int, rows: slice, cache: dict[str, Any]) -> list[str]:
        if self.dataset.name not in cache:
            cache[self.dataset.name] = self.dataset[(run, rows) if self._is_wide() else rows]
        values = cache[self.dataset.name]
        if self.part is not None:
            values = values[self.part] if isinstance(self.part, str) else values[:, self.part]
        items = np.ravel(values).tolist()
        return [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in items]

    def _is_wide(self) -> bool:
        return self.dataset.ndim == 2 and self.part is None and self.dataset.shape[1] > 1


def _as_text(file: IO[bytes], request: ReadRequest) -> Iterator[bytes]:
    h5py = library("h5py", "hdf5")
    with h5py.File(file) as root:
        items: list[Any] = []
        root.visititems(lambda _, item: items.append(item))
        datasets = [item for item in items if isinstance(item, h5py.Dataset)]
        columns = _choose([x for dataset in datasets for x in _columns(h5py, dataset)], request)
        runs, length = columns[0].shape
        yield tab_separated([["chain"] * (runs > 1) + [column.name for column in columns]])
        size = max(_VALUES // len(columns), 1)
        for run in range(runs):
            for start in range(0, length, size):
                cache: dict[str, Any] = {}
                texts = [column.read(run, slice(start, start + size), cache) for column in columns]
                labels = [[str(run + 1)] * len(texts[0])] * (runs > 1)
                yield tab_separated(zip(*labels, *texts, strict=True))


def _columns(h5py: Any, dataset: Any) -> list[_StoredColumn]:
    """As in an .npy file, the longer axis of a matrix is the series."""
    name, dtype = dataset.name, dataset.dtype
    shape: Any = dataset.shape or ()
    # Data that lie in other files are not what the user pointed to.
    if dataset.external or dataset.is_virtual or len(shape) not in (1, 2) or math.prod(shape) < 2:
        return []

    def usable(kind: Any) -> bool:
        return kind.kind in "biuf" or h5py.check_string_dtype(kind) is not None

    if dtype.names and len(shape) == 1:
        fields = [field for field in dtype.names if usable(dtype[field])]
        return [_StoredColumn(f"{name}/{field}", dataset, (1, shape[0]), field) for field in fields]
    if not usable(dtype):
        return []
    if len(shape) == 2 and shape[0] < shape[1]:
        return [_StoredColumn(name, dataset, shape)]
    # pandas keeps the names of a block of columns beside it.
    beside = dataset.parent.get(name.removesuffix("_values") + "_items", getlink=True)
    if name.endswith("_values") and len(shape) == 2 and isinstance(beside, h5py.HardLink):
        items = dataset.parent[name.removesuffix("_values") + "_items"][: shape[1]]
        names = [
            f"{dataset.parent.name}/{x.decode() if isinstance(x, bytes) else x}" for x in items
        ]
    elif len(shape) == 1 or shape[1] == 1:
        return [_StoredColumn(name, dataset, (1, shape[0]))]
    else:
        names = [f"{name}.{i + 1}" for i in range(min(shape[1], MAX_MEASURES + 1))]
    return [_StoredColumn(its, dataset, (1, shape[0]), i) for i, its in enumerate(names)]


def _choose(columns: list[_StoredColumn], request: ReadRequest) -> list[_StoredColumn]:
    """Those as long as the chosen ones, or else the longest."""
    names = [column.name for column in columns]
    if not names:
        raise InputError("it has no dataset that is a series or a matrix.")
    places = {name: NameIndex(names).find(name) for name in request.named}
    if missing := [name for name, at in places.items() if at is None]:
        raise InputError(f"no column {listing(missing)}. The columns are {listing(names)}.")
    shapes = {columns[at].shape for at in places.values() if at is not None}
    if len(shapes) > 1:
        raise InputError("the chosen datasets differ in length. Analyse them one at a time.")
    shape = max(shapes or [column.shape for column in columns], key=math.prod)
    return [column for column in columns if column.shape == shape]


FORMATS = [Format("an HDF5 file", magic=(b"\x89HDF",), as_text=_as_text)]
