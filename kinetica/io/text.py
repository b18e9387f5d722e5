"""Read a user's file as text: check its kind and size, and detect its encoding."""

import codecs
import os
import re
import stat
from itertools import islice
from pathlib import Path

from kinetica.dependencies import depend_on_content
from kinetica.diagnostics import Code, InputError, Span, refuse, suggest

MEGABYTE = 2**20
MAX_TEXT_BYTES = 32 * MEGABYTE
_MAX_NEIGHBOURS = 2000
_SAMPLE_LENGTH = 4096
_FEW_CONTROLS = 4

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
_TO_ASCII = str.maketrans(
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
    return text if text.isascii() else text.translate(_TO_ASCII)


def read_text(path: Path) -> str:
    """Return the text of a file in any common encoding, with every line ending as a newline."""
    content = None
    try:
        content = read_bytes(path, MAX_TEXT_BYTES)
    finally:
        depend_on_content(path, content)
    return decode(content, str(path))


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Return the content of an ordinary file, or refuse one that is larger than `max_bytes`."""
    span = Span(str(path))
    try:
        status = os.stat(path)
        if stat.S_ISREG(status.st_mode) and status.st_size <= max_bytes:
            return Path(path).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise refuse(
            "no such file", span, _remedy_for_missing(Path(path)), code=Code.UNREADABLE_FILE
        ) from None
    except OSError as error:
        raise refuse(
            f"cannot read the file: {error.strerror}", span, code=Code.UNREADABLE_FILE
        ) from None
    except ValueError:
        raise refuse(
            f"{str(path)!r} is not a possible file name", code=Code.UNREADABLE_FILE
        ) from None
    if stat.S_ISDIR(status.st_mode):
        raise refuse(
            "this is a folder, not a file", span, "name a file inside it", code=Code.UNREADABLE_FILE
        )
    if not stat.S_ISREG(status.st_mode):
        raise refuse(
            "this is a device or a pipe, not a file",
            span,
            "save it as a file first",
            code=Code.UNREADABLE_FILE,
        )
    raise refuse(
        f"the file is too large: {status.st_size / MEGABYTE:.1f} MB, "
        f"and the limit is {max_bytes // MEGABYTE} MB",
        span,
        "check that this is the file you meant, or keep only the part you need",
        code=Code.LIMIT_EXCEEDED,
    )


def decode(data: bytes, file: str, *, allow_few_controls: bool = False) -> str:
    """Return the bytes of `file` as text, or refuse them if they are not text.

    Control characters are a sign of a binary file, but loggers leave a few in their tables.
    """
    for signature, (kind, remedy) in _NOT_TEXT.items():
        if data.startswith(signature):
            raise refuse(
                f"the file is {kind}, not plain text",
                Span(file),
                remedy,
                code=Code.UNSUPPORTED_FORMAT,
            )
    if encoding := _detect_utf16_or_utf32(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            raise refuse(
                f"the file is binary, or damaged {encoding.upper()} text",
                Span(file),
                "save it again as UTF-8 text",
                code=Code.UNREADABLE_FILE,
            ) from None
    else:
        text = _decode_utf8_or_cp1252(data.removeprefix(codecs.BOM_UTF8))
    # DOS editors end a file with Ctrl-Z, and loggers pad one with zeros.
    text = _LINE_END.sub("\n", text.lstrip("\ufeff").rstrip("\x00\x1a"))
    if not text and data.startswith(b"\0"):  # it is all padding
        raise _binary_file_error("\0", 0, file)
    if not (allow_few_controls and _has_few_controls(text)) and (control := _CONTROL.search(text)):
        raise _binary_file_error(text, control.start(), file)
    return text


def _has_few_controls(text: str) -> bool:
    sample = text[:_SAMPLE_LENGTH]
    return len(_CONTROL.findall(sample)) < _FEW_CONTROLS + len(sample) // 50


def _binary_file_error(text: str, position: int, file: str) -> InputError:
    line = text.count("\n", 0, position) + 1
    column = position - text.rfind("\n", 0, position)
    return refuse(
        f"the file is binary, not text: it holds the control character {text[position]!r}",
        Span(file, line, column),
        "save it as plain UTF-8 text",
        code=Code.UNSUPPORTED_FORMAT,
    )


def _detect_utf16_or_utf32(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_LENGTH]
    if b"\0" not in sample.rstrip(b"\0") and len(sample) > 4:
        return None
    # With no mark, the right encoding is the one in which the text is mostly ASCII.
    for encoding in _BYTE_ORDER_MARKS.values():
        text = sample.decode(encoding, errors="replace")
        if sum("\t" <= character <= "~" for character in text) > len(text) / 2:
            return encoding
    return None


def _decode_utf8_or_cp1252(data: bytes) -> str:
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
