"""Addresses as users write them, and whether other machines can reach them."""

import ipaddress
import os
import re
import sys
from typing import NamedTuple

from steadystop._errors import InputError

DEFAULT = "tcp://127.0.0.1:5757"
MAX_SOCKET_PATH = 107 if sys.platform == "linux" else 103  # bytes

_TCP = re.compile(r"(?:tcp://)?(?:(\[[\w:.%]+\]|[\w.-]+|\*):)?([0-9]{1,5}|\*)", re.IGNORECASE)


class Address(NamedTuple):
    """An endpoint as ZeroMQ takes it. It is `local` if no other machine can reach it."""

    endpoint: str
    local: bool
    ipv6: bool = False


def parse(text: object, *, bind: bool = False) -> Address:
    """No name is looked up, so only `localhost` and loopback numbers count as local."""
    given = text.strip() if isinstance(text, str) else ""
    if given.startswith("ipc://") and given != "ipc://":
        return Address("ipc://" + _anchored(given.removeprefix("ipc://")), local=True)
    match = _TCP.fullmatch(given)
    if not match or (match[2] != "*" and int(match[2]) > 65535):
        raise InputError(
            f"an address is tcp://HOST:PORT, HOST:PORT, PORT or ipc://PATH, not {text!r}"
        )
    host, digits = match.groups()
    if host is None or host.lower() == "localhost":
        host = "127.0.0.1"
    any_port = digits == "*" or int(digits) == 0
    port = "*" if any_port else int(digits)
    if not bind and "*" in (host, port):
        raise InputError(f"{text!r} is an address to bind to; give the server's host and port")
    try:
        local = ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        local = False
    return Address(f"tcp://{host}:{port}", local, host.startswith("["))


def _anchored(path: str) -> str:
    """ZeroMQ looks a path up at each reconnection, when the program may be in another folder."""
    if path[0] in "/@*":  # @ starts an abstract socket's name, and * lets ZeroMQ pick a path.
        return path
    whole = os.path.join(os.getcwd(), path)
    return whole if len(os.fsencode(whole)) <= MAX_SOCKET_PATH else path
