"""What the reader gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]

NULL = -np.inf  # in a sparse block: the row has the name, but no value for it


@dataclass(frozen=True)
class Block:
    """Consecutive rows of one run. Runs with different numbers are independent replications.

    All its arrays have one length. NaN marks a row that has no observation of a column, and
    infinity a bad value that the request asks to omit.
    """

    run: int
    columns: dict[str, Floats]
    times: Floats | None
    lines: Ints
    group: str = ""  # such as "scenario=base", if the request asks for groups
    levels: bool = False  # the format says that each value holds until the next time
    sparse: bool = False  # a row names its own values, so NaN is not an empty cell; `NULL` is
