"""CURVE keys, in the certificate files that pyzmq and CZMQ use."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import zmq

from steadystop._errors import InputError
from steadystop.settings._config import decode_text

File: TypeAlias = str | os.PathLike[str]

_MAX_BYTES = 65_536
_KEY = r"""(?im)^\s*{}-key\s*=\s*["']?([0-9a-z.:+=^!/*?&<>()\[\]{{}}@%$#-]{{40}})["']?\s*$"""


def paths(stem: File) -> tuple[Path, Path]:
    return Path(f"{stem}.key"), Path(f"{stem}.key_secret")


def generate(stem: File) -> None:
    """Write a new pair of files. Only its owner can read the secret one."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    shared = f'curve\n    public-key = "{public}"\n'
    public_text = f"# A public CURVE key: give it to the other side.\n{shared}"
    secret_text = (
        f'# A secret CURVE key: keep it to yourself.\n{shared}    secret-key = "{secret}"\n'
    )
    public_path, secret_path = paths(stem)
    _create(public_path, public_text, 0o644)
    _create(secret_path, secret_text, 0o600)


def _create(path: Path, text: str, mode: int) -> None:
    """The file has its mode from the start, and never replaces another."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    with open(descriptor, "w") as file:
        file.write(text)


def read(path: File, which: str) -> bytes:
    """The "public" or the "secret" key in a file, as Z85."""
    with Path(path).open("rb") as file:
        found = re.search(_KEY.format(which), decode_text(file.read(_MAX_BYTES)))
    if not found:
        ending = ".key_secret" if which == "secret" else ".key"
        raise InputError(
            f"{path} holds no {which} key; give the {ending} file from `steadystop keygen`"
        )
    return found[1].encode()


def allowed(places: File | Iterable[File]) -> set[bytes]:
    """The public keys in these files, and in the *.key files of these folders."""
    if isinstance(places, str | os.PathLike):
        places = [places]
    keys = set()
    for place in map(Path, places):
        files = sorted(place.glob("*.key")) if place.is_dir() else [place]
        if not files:
            raise InputError(f"the folder {place} has no *.key files")
        keys |= {read(file, "public") for file in files}
    return keys
