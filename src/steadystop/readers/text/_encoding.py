"""From the one encoding of a file to UTF-8."""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress

from steadystop._errors import InputError
from steadystop.readers._names import fold

_SAMPLE = 1 << 16  # bytes that decide, from the first one that is not ASCII
_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp932 gb18030 cp949 cp950 cp850 mac_roman koi8_r"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = {0xDC00 + byte: byte for byte in range(0x80, 0x100)}
# In some code pages a character's second byte may be a backslash, or a bar.
_SECOND_BYTE = re.compile(rb"[\x81-\xfe]\\|[\x81-\xfe].[\x81-\xfe]\||[\x81-\xfe]\|[\x81-\xfe]")


def decode(data: bytes) -> str:
    """Bytes that are not UTF-8 are read as Latin-1, so that different labels stay different."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_STRAY_BYTES)


class Transcoder:
    """The encoding is settled once. Of the legacy ones, that which spells the `names` wins."""

    def __init__(self, head: bytes, names: Sequence[str], live: bool) -> None:
        self._names = [fold(name) for name in names if not name.isascii()]
        self._live = live
        self._held = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._encoding = _wide_encoding(head)
        if self._encoding:
            self._decoder = codecs.getincrementaldecoder(self._encoding)("replace")

    def feed(self, data: bytes, last: bool = False) -> bytes:
        if self._decoder:
            return self._decoder.decode(data).translate(_STRAY_BYTES).encode()
        if self._encoding or (not self._held and data.isascii()):
            return data
        data = self._held + data
        start = re.match(rb"[\0-\x7f]*", data).end()  # type: ignore[union-attr]
        self._held = data[start:]
        sample = self._held[:_SAMPLE]
        ready = last or len(sample) == _SAMPLE
        if self._live:  # the first such line has to do
            sample, *later = re.split(rb"[\r\n]", sample, maxsplit=1)
            ready = ready or bool(later)
        if not ready:
            return data[:start]
        self._encoding = _narrow_encoding(sample.rpartition(b"\n")[0] or sample, self._names)
        if self._encoding != "utf-8":
            self._decoder = codecs.getincrementaldecoder(self._encoding)("surrogateescape")
        return self.feed(data)


def _wide_encoding(head: bytes) -> str:
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    if 0 in head[::2] and 0 in head[1::2]:
        raise InputError("this is a binary file of an unknown kind. Save the values as CSV.")
    if 0 in head:
        return "utf-16-be" if 0 in head[::2] else "utf-16-le"
    return ""


def _narrow_encoding(sample: bytes, names: Sequence[str]) -> str:
    as_utf8 = sample.decode(errors="replace")
    if 2 * as_utf8.count("\ufffd") < len(re.findall(r"[^\0-\x7f]", as_utf8)):
        return "utf-8"
    texts = {}
    for page in _PAGES.split():
        with suppress(UnicodeDecodeError):
            texts[page] = sample.decode(page)
    fitting = [page for page in texts if any(name in fold(texts[page]) for name in names)]
    if not fitting and _SECOND_BYTE.search(sample):
        fitting = [page for page in ("cp932", "cp950", "gb18030") if page in texts]
    # A guess from a few accents is worse than none.
    if not fitting and re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        words = dict.fromkeys(re.findall(rb"[\x80-\xff][@-\xff]*", sample))
        fitting = [its.encoding for its in from_bytes(b" ".join(words), cp_isolation=[*texts])]
    return fitting[0] if fitting else "cp1252"
