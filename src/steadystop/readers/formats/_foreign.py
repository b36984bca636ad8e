"""Files that hold no series in a form that is read, so that the refusal can name them."""

from steadystop.readers.formats._format import Format

_CYCLES = "Extract the instantaneous values of its cycles as a table, one row a cycle."

FORMATS = [
    Format("an XML or HTML document", opening=r"\s*<(\?xml|!DOCTYPE|html)"),
    Format("a LAMMPS dump of atoms", "ITEM: TIMESTEP", advice="Use the log, or `fix ave/time`."),
    Format("RASPA output", r"RASPA \d|Compiler and run-time data", advice=_CYCLES),
    Format("an Arrow file", magic=(b"ARROW1\0",)),
    Format("an SQLite database", magic=(b"SQLite f",)),
    Format("a PDF document", magic=(b"%PDF-",)),
    Format("a Python pickle", magic=(b"\x80\x04\x95", b"\x80\x05\x95")),
]
