"""The table of formats that are known by a line or by their first bytes.

Each name stands for the file `_name.py`, which lists its `FORMATS`. The first match counts.
Plain tables, JSON Lines and pairs carry no such mark, and are found by their shape.
"""

from importlib import import_module

NAMES = (
    "lammps",
    "lammps_tables",
    "plumed",
    "gromacs",
    "amber",
    "namd",
    "cp2k",
    "stan",
    "netlogo",
    "omnet",
    "npy",
    "excel",
    "parquet",
    "hdf5",
    "netcdf",
    "foreign",
)

FORMATS = [its for name in NAMES for its in import_module(f"{__name__}._{name}").FORMATS]
