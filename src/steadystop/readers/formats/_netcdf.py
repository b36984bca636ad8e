"""NetCDF files, classic or in HDF5, through netCDF4, which masks and unpacks the values."""

import mmap
import re
import warnings
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._names import listing
from steadystop.readers._notes import Notes
from steadystop.readers._request import ReadRequest
from steadystop.readers._rules import Rule
from steadystop.readers.formats._arrays import Array, table
from steadystop.readers.formats._format import Format, library

_RUNS = re.compile(
    r"(n|i|n_)?(chain|run|rep(lica|licate|lication)?|member|ens(emble)?|reali[sz]ation|seed|walker"
    r"|trial|sim(ulation)?|sample|draw|iteration|number)s?(_?(id|index|member|number))?",
    re.I,
)


def as_text(file: IO[bytes], request: ReadRequest, notes: Notes) -> Iterator[bytes]:
    netcdf = library("netCDF4", "netcdf")
    masked: set[str] = set()
    unpacked: set[str] = set()

    def read(name: str, variable: Any, field: str | None, index: Any) -> Any:
        values = _values(variable, index)
        if _is_text(variable):
            return netcdf.chartostring(values, "bytes")
        if field:
            return values[field]
        if np.ma.is_masked(values):
            masked.add(name)
        if variable.scale and {"scale_factor", "add_offset", "_Unsigned"} & set(variable.ncattrs()):
            unpacked.add(name)
        return values

    # Given a path instead, the library reads zeros past the end of a file that was cut off.
    mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        root = netcdf.Dataset("input", memory=mapped)
    except PermissionError:  # it reads the header in blocks, which may pass a small file's end
        root = netcdf.Dataset("input", memory=mapped[:] + b"\xff" * 4096)
    with root:
        arrays = []
        for name, variable in _variables(root):
            variable.set_auto_chartostring(False)
            variable.set_auto_maskandscale(not request.plain)
            shape = variable.shape[:-1] if _is_text(variable) else variable.shape
            axis = _time_axis(variable.get_dims()[: len(shape)])
            for field in np.dtype(variable.dtype).names or [None]:
                its = f"{name}/{field}" if field else name
                fault = _fault(variable, field)
                array = Array(its, shape, partial(read, its, variable, field), fault, axis)
                are_runs = variable.ndim and _RUNS.fullmatch(variable.dimensions[0])
                is_wide = axis == 1 and len(shape) == 2 and not are_runs
                arrays.append(_transposed(array) if is_wide else array)
        for piece in table(arrays, request, notes):
            yield piece
            if hasattr(mapped, "madvise"):  # or the pages that were read stay in memory
                mapped.madvise(mmap.MADV_DONTNEED)
    if masked:
        remark = f"fill, missing and invalid values of {listing(sorted(masked), 8)} are empty"
        notes.apply(Rule.FILL_VALUE, remark)
    if unpacked:
        notes.apply(
            Rule.FILL_VALUE, f"the packed values of {listing(sorted(unpacked), 8)} are unpacked"
        )


def _transposed(array: Array) -> Array:
    """Stations or levels are columns, and no replications."""

    def read(rows: slice) -> Any:
        return array.read((slice(None), rows)).T

    return array._replace(shape=array.shape[::-1], read=read, time_axis=0)


def _variables(group: Any) -> Iterator[tuple[str, Any]]:
    """By name, as HDF5 lists them."""
    for name in sorted(group.variables | group.groups):
        if name in group.groups:
            yield from _variables(group.groups[name])
        else:
            yield f"{group.path.rstrip('/')}/{name}", group.variables[name]


def _values(variable: Any, index: Any) -> Any:
    try:
        return variable[index]
    except RuntimeError as error:
        raise InputError(f"the NetCDF file is cut off or damaged ({error}).") from None


def _is_text(variable: Any) -> bool:
    """Whether its last axis is the letters of a string."""
    return bool(variable.dtype == "S1" and variable.ndim > 1)


def _fault(variable: Any, field: str | None) -> str:
    # Where the library cannot apply an attribute, it warns and gives the raw values.
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        first = _values(variable, (slice(1),) * variable.ndim)
    said = " ".join(str(its.message) for its in caught if its.category is UserWarning)
    if said:
        words = said.replace("WARNING:", "").split()
        return f"an attribute that cannot be applied: {' '.join(words)}"
    dtype = variable.dtype[field] if field else np.asarray(first).dtype
    plain = variable.dtype is str or dtype.kind in "iufS"
    return "" if plain else "neither real numbers nor text"


def _time_axis(dimensions: Any) -> int | None:
    """The one that is time by the CF conventions, or else the one that records are added to."""
    times = []
    for dimension in dimensions:
        scale = dimension.group().variables.get(dimension.name)
        says = [str(getattr(scale, key, "")) for key in ("axis", "standard_name", "units")]
        named = dimension.name.lower() == "time"
        times.append(named or says[0] == "T" or says[1] == "time" or " since " in says[2])
    for marks in times, [dimension.isunlimited() for dimension in dimensions]:
        if marks.count(True) == 1:
            return marks.index(True)
    return None


FORMATS = [
    Format(
        "a NetCDF file", magic=(b"CDF\x01", b"CDF\x02", b"CDF\x05"), as_text=as_text, headed=True
    )
]
