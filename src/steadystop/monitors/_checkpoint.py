"""Checkpoints on disk, and pickles.

A file is `MAGIC`, a format version (2 bytes, little-endian), the SHA-256 of the rest, and the rest
as MessagePack; see _schema.py.
"""

import contextlib
import hashlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from steadystop._errors import InputError, later_release
from steadystop.monitors import _schema

MAGIC = b"steadystop checkpoint\n"


def restore(cls: Any, state: Any, on_stop: Any, on_change: Any, version: int = 1) -> Any:
    """Stored pickles name this function."""
    subject = cls.__new__(cls)
    with loading(f"a pickled {cls.__name__}"):
        subject.__setstate__((state, version, on_stop, on_change))
    return subject


@contextlib.contextmanager
def loading(what: str) -> Iterator[None]:
    """Whatever goes wrong with stored content becomes an error that names it."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = error if isinstance(error, InputError) else f"its content is damaged ({error!r})"
        raise InputError(f"cannot load {what}: {cause}") from None


def write(path: str | os.PathLike[str], state: dict[str, Any]) -> None:
    """Replace `path` in one step, once the new content is on disk. A failure leaves it alone."""
    target = Path(path).resolve()
    body = msgspec.msgpack.encode(state)
    scratch = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with scratch.open("xb") as file:
            file.write(MAGIC + _schema.VERSION.to_bytes(2, "little"))
            file.write(hashlib.sha256(body).digest())
            file.write(body)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise OSError(
            error.errno, f"cannot write checkpoint: {error.strerror}", str(path)
        ) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
    with contextlib.suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], int]:
    """The content, and the version of its format. Call it within `loading`."""
    with Path(path).open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise InputError("it is not a steadystop checkpoint, or its start is damaged")
        version = int.from_bytes(file.read(2), "little")
        digest = file.read(32)
        body = file.read()
    if version > _schema.VERSION:  # whose checksum may be of another kind
        raise later_release(f"format {version}")
    if version < 1 or hashlib.sha256(body).digest() != digest:
        raise InputError("it is damaged: its checksum does not match")
    return msgspec.msgpack.decode(body, type=dict[str, Any]), version
