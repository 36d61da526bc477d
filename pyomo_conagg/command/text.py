"""The one place that reads a user's file: unpacked, decoded, and with plain line ends."""

import codecs
import gzip
import io
import re
import tokenize
import zlib
from contextlib import suppress
from pathlib import Path

from ..errors import ModelError

MAX_UNPACKED_MB = 512

_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"(\xb5/\xfd": "zstd"}
_MARKS = {  # the mark of UTF-32 begins with that of UTF-16, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BINARY = re.compile("[\x00-\x08]")


class FileError(ModelError):
    """A file cannot be used. The message is one line, with its name and the cause."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"{path}: {' '.join(cause.split())}")


def kind_of(path: Path) -> str:
    """The extension in lower case, apart from any '.gz'."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_text(path: Path, max_unpacked_mb: float) -> str:
    """The text of a file that has some."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}.") from None
    if content.startswith(_GZIP):
        content = _unpacked(path, content, max_unpacked_mb)
    for start, archive in _OTHER_ARCHIVES.items():
        if content.startswith(start):
            raise FileError(path, f"is a {archive} archive. Unpack it, or use gzip.")
    text = _decoded(path, content)
    if _BINARY.search(text):
        raise FileError(path, "is not a text file.")
    # Old Windows tools end a file with Ctrl-Z.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if not text or text.isspace():
        raise FileError(path, "is empty.")
    return text if text.endswith("\n") else text + "\n"


def _unpacked(path: Path, packed: bytes, most_mb: float) -> bytes:
    """It is measured before it is kept, so that a file past the limit takes no memory.

    The size that a gzip states at its end saves measuring it all. That may be a lie, or the stump
    of a truncated file, so it counts only if the rate of unpacking so far bears it out.
    """
    source, stated = io.BytesIO(packed), int.from_bytes(packed[-4:], "little")
    try:
        with gzip.open(source) as stream:
            while stream.read(1 << 20):
                size = stream.tell()
                expected = min(stated, size * len(packed) / source.tell())
                if max(size, expected) > most_mb * 1e6:
                    cause = f"unpacks to more than {most_mb:g} MB. Raise --max-unpacked to read it."
                    raise FileError(path, cause)
            stream.seek(0)
            return stream.read()
    except EOFError:
        raise FileError(path, "is a truncated gzip file.") from None
    except (OSError, zlib.error) as error:
        raise FileError(path, f"is a damaged gzip file: {error}.") from None


def _decoded(path: Path, content: bytes) -> str:
    if encoding := _marked_encoding(content):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            raise FileError(path, f"is truncated, or is not text in {encoding}.") from None
    # An unmarked code page can be wrong only about letters in names, never about a number.
    for encoding in (_declared_encoding(path, content), "cp1252"):
        with suppress(UnicodeDecodeError):
            return content.decode(encoding)
    return content.decode("latin-1")


def _marked_encoding(content: bytes) -> str | None:
    """By a byte-order mark, or by the zeros that UTF-16 puts beside plain letters."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:1000:2], content[1:1000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _declared_encoding(path: Path, content: bytes) -> str:
    if kind_of(path) == ".py":
        with suppress(SyntaxError):
            return tokenize.detect_encoding(io.BytesIO(content).readline)[0]
    return "utf-8"
