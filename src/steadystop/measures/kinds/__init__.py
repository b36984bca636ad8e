"""The table of kinds of measure."""

from functools import cache

from steadystop.measures.kinds._kind import Kind
from steadystop.settings._measure import Measure

_PLACES = (  # the first that fits a measure is its kind
    "_weighted:Weighted",
    "_formula:Formula",
    "_controls:Controlled",
    "_quantile:Quantile",
    "_probability:Probability",
    "_mean:Mean",
)


@cache
def all_kinds() -> list[type[Kind]]:
    """Loaded with the first measure, to keep `import steadystop` quick."""
    from pkgutil import resolve_name

    return [resolve_name(f"{__name__}.{place}") for place in _PLACES]


def kind_of(measure: Measure, crowd: int = 1) -> Kind:
    for kind in all_kinds():
        if kind.fits(measure):
            break
    return kind(measure, crowd)
