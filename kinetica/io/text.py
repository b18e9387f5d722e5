"""The one place where a user's file becomes text."""

import codecs
import os
import re
import stat
from itertools import islice
from pathlib import Path

from kinetica.diagnostics import Span, refuse, suggest

MEGABYTE = 2**20
MAX_TEXT_BYTES = 32 * MEGABYTE
_MAX_NEIGHBOURS = 2000
_SAMPLED = 4096
_FEW_STRAYS = 4

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_TEXT = {
    b"PK\x03\x04": ("a zip archive or an office document", "unpack it, or save it as plain text"),
    b"\x1f\x8b": ("compressed with gzip", "unpack it first"),
    b"\xd0\xcf\x11\xe0": ("an office document", "save it as plain text"),
    b"%PDF-": ("a PDF document", "copy its text into a plain text file"),
    b"{\\rtf": ("rich text (RTF)", "save it as plain text"),
}
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_LINE_END = re.compile("\r\r\n|\r\n|[\r\u2028\u2029]")

ODD_SPACES = (
    "\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a"
    "\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u202f\u205f\u2060\u3000\ufeff"
)
DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63\uff0d"
_PLAIN = str.maketrans(
    dict.fromkeys(ODD_SPACES, " ")
    | dict.fromkeys(DASHES, "-")
    | dict.fromkeys("\u00d7\u00b7\u2217\u2219\u22c5", "*")
    | dict.fromkeys("\u2044\u2215", "/")
    | dict.fromkeys("\u2018\u2019\u201a", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | {"\uff0b": "+"}
)


def plain_characters(text: str) -> str:
    """Replace typeset dashes, spaces, times signs and quotes one for one, so columns stay put."""
    return text if text.isascii() else text.translate(_PLAIN)


def read_text(path: Path) -> str:
    """The text of a file in any common encoding, with every line ending as a newline."""
    return decode(read_bytes(path, MAX_TEXT_BYTES), str(path))


def read_bytes(path: Path, most: int) -> bytes:
    """The content of an ordinary file of at most `most` bytes."""
    span = Span(str(path))
    try:
        status = os.stat(path)
        if stat.S_ISREG(status.st_mode) and status.st_size <= most:
            return Path(path).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise refuse("no such file", span, _remedy_for_missing(Path(path))) from None
    except OSError as error:
        raise refuse(f"cannot read the file: {error.strerror}", span) from None
    except ValueError:
        raise refuse(f"{str(path)!r} is not a possible file name") from None
    if stat.S_ISDIR(status.st_mode):
        raise refuse("this is a folder, not a file", span, "name a file inside it")
    if not stat.S_ISREG(status.st_mode):
        raise refuse("this is a device or a pipe, not a file", span, "save it as a file first")
    raise refuse(
        f"the file is too large: {status.st_size / MEGABYTE:.1f} MB, "
        f"and the limit is {most // MEGABYTE} MB",
        span,
        "check that this is the file you meant, or keep only the part you need",
    )


def decode(data: bytes, file: str, *, allow_strays: bool = False) -> str:
    """Text from the bytes of `file`; `allow_strays` lets a few control characters through."""
    for signature, (kind, remedy) in _NOT_TEXT.items():
        if data.startswith(signature):
            raise refuse(f"the file is {kind}, not plain text", Span(file), remedy)
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            raise refuse(
                f"the file is binary, or damaged {encoding.upper()} text",
                Span(file),
                "save it again as UTF-8 text",
            ) from None
    else:
        text = _decode_narrow(data.removeprefix(codecs.BOM_UTF8))
    # DOS editors end a file with Ctrl-Z, and loggers pad one with zeros.
    text = _LINE_END.sub("\n", text.lstrip("\ufeff").rstrip("\x00\x1a"))
    if not text and data.startswith(b"\0"):
        text = "\0" * _FEW_STRAYS
    opening = text[:_SAMPLED]
    are_few = len(_CONTROL.findall(opening)) < _FEW_STRAYS + len(opening) // 50
    if not (allow_strays and are_few) and (control := _CONTROL.search(text)):
        start = control.start()
        raise refuse(
            f"the file is binary, not text: it holds the control character {control[0]!r}",
            Span(file, text.count("\n", 0, start) + 1, start - text.rfind("\n", 0, start)),
            "save it as plain UTF-8 text",
        )
    return text


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLED]
    if b"\0" not in sample.rstrip(b"\0") and len(sample) > 4:
        return None
    # With no mark, the right encoding is the one in which the text is mostly ASCII.
    for encoding in _BYTE_ORDER_MARKS.values():
        text = sample.decode(encoding, errors="replace")
        if sum("\t" <= character <= "~" for character in text) > len(text) / 2:
            return encoding
    return None


def _decode_narrow(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Byte by byte, because a file edited on several machines may mix encodings.
        return data.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)


def _remedy_for_missing(path: Path) -> str:
    try:
        with os.scandir(path.parent) as entries:
            names = [entry.name for entry in islice(entries, _MAX_NEIGHBOURS)]
    except OSError:
        return f"there is no folder '{path.parent}'"
    return suggest(path.name, names, f"looked in '{path.parent.absolute()}'")
