"""Optional libraries, checked for before they are needed."""

from importlib.util import find_spec

from steadystop._errors import InputError

EXTRAS = {"plot": "matplotlib", "prometheus": "prometheus_client"}


def require(purpose: str, *extras: str) -> None:
    missing = [EXTRAS[extra] for extra in extras if find_spec(EXTRAS[extra]) is None]
    if missing:
        raise InputError(
            f"{purpose} needs {' and '.join(missing)}: pip install {' '.join(missing)}, "
            f"or install steadystop with [{','.join(extras)}]"
        )
