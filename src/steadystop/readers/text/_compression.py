"""Compressed input, inflated a bounded piece at a time."""

import sys
import zlib
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from steadystop._errors import InputError

PIECE = 1 << 21  # the most bytes that any stage takes at once
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_MEMORY = 1 << 30  # that an xz stream may ask for


class _Gzip:
    """zlib, with the interface of the other decompressors."""

    def __init__(self) -> None:
        self._member = zlib.decompressobj(31)

    def decompress(self, data: bytes, size: int) -> bytes:
        piece = self._member.decompress(self._member.unconsumed_tail + data, size)
        self.eof, self.unused_data = self._member.eof, self._member.unused_data
        self.needs_input = len(piece) < size and not self._member.unconsumed_tail
        return piece


_METHODS: dict[str, tuple[tuple[bytes, ...], Any]] = {
    "gzip": ((b"\x1f\x8b",), _Gzip),
    "bzip2": (
        tuple(b"BZh%d" % level + rest for level in range(1, 10) for rest in (b"1AY", b"\x17rE")),
        lambda: import_module("bz2").BZ2Decompressor(),
    ),
    "xz": ((b"\xfd7zXZ",), lambda: import_module("lzma").LZMADecompressor(memlimit=_MEMORY)),
    "zstd": (
        (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"),
        lambda: import_module(_ZSTD).ZstdDecompressor(),
    ),
}


def compression(head: bytes) -> str | None:
    return next((name for name, (magic, _) in _METHODS.items() if head.startswith(magic)), None)


class Inflater:
    """Reads one compressed stream after another, as parallel compressors and `cat` leave them."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._stream: Any = None

    def feed(self, data: bytes) -> Iterator[bytes]:
        while True:
            if self._stream is None:
                data = data.lstrip(b"\0")  # padding between streams
                if not data:
                    return
            try:
                self._stream = self._stream or _METHODS[self.name][1]()
                piece = self._stream.decompress(data, PIECE)
            except ImportError:
                raise InputError(f"this Python was built without {self.name}.") from None
            except Exception as error:  # each library has its own
                raise InputError(f"the {self.name} data are damaged ({error}).") from None
            yield piece
            if self._stream.eof:
                data, self._stream = self._stream.unused_data, None
            elif self._stream.needs_input:
                return
            else:
                data = b""

    def close(self) -> None:
        if self._stream:
            raise InputError(f"the {self.name} data end too soon: the file is cut off.")
