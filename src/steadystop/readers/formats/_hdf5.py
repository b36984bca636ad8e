"""HDF5 files, through h5py."""

from collections.abc import Iterator
from typing import IO, Any

from steadystop.readers._notes import Notes
from steadystop.readers._request import ReadRequest
from steadystop.readers.formats import _netcdf
from steadystop.readers.formats._arrays import Array, table, text
from steadystop.readers.formats._format import Format, library, unsupported

# NetCDF-4 is HDF5 with such attributes. Older files have only the later ones.
_NETCDF = ("_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates", "_FillValue")


def _as_text(file: IO[bytes], request: ReadRequest, notes: Notes) -> Iterator[bytes]:
    h5py = library("h5py", "hdf5")
    with h5py.File(file) as root:
        items: list[Any] = []
        root.visititems(lambda _, item: items.append(item))
        datasets = [item for item in items if isinstance(item, h5py.Dataset)]
        if not any(mark in item.attrs for item in [root, *datasets] for mark in _NETCDF):
            yield from table([x for its in datasets for x in _arrays(h5py, its)], request, notes)
        elif any(its.dtype.kind == "f" and its.dtype.itemsize not in (4, 8) for its in datasets):
            # NetCDF has no such type, and its library crashes on one.
            raise unsupported("NetCDF with floats of neither 32 nor 64 bits", "Convert them.")
        else:
            yield from _netcdf.as_text(file, request, notes)


def _arrays(h5py: Any, dataset: Any) -> Iterator[Array]:
    name = dataset.name
    shape: Any = dataset.shape or ()
    # pandas keeps the names of a block of columns beside it.
    beside = name.removesuffix("_values") + "_items"
    labels = []
    is_block = name.endswith("_values") and len(shape) == 2
    if is_block and isinstance(dataset.parent.get(beside, getlink=True), h5py.HardLink):
        labels = [f"{dataset.parent.name}/{text(x)}" for x in dataset.parent[beside][: shape[1]]]
    parts = {name: (dataset, dataset.dtype)}
    if dataset.dtype.names and len(shape) == 1:
        parts = {f"{name}/{x}": (dataset.fields(x), dataset.dtype[x]) for x in dataset.dtype.names}
    for name, (part, dtype) in parts.items():
        fault = ""
        if dataset.external or dataset.is_virtual:  # these are not what the user pointed to
            fault = "its values in other files"
        elif dtype.kind not in "biuf" and h5py.check_string_dtype(dtype) is None:
            fault = "neither real numbers nor text"
        yield Array(name, shape, part.__getitem__, fault, labels=labels)


FORMATS = [Format("an HDF5 file", magic=(b"\x89HDF",), as_text=_as_text, headed=True)]
