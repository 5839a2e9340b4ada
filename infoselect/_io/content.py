"""From a path or stream to bytes, and from bytes to text."""

import codecs
import gzip
import io
import re
import sys
import zipfile
import zlib
from lzma import LZMAError
from pathlib import Path
from typing import IO, Any

from infoselect._checks import warn
from infoselect._words import option

# Irregular text takes over ten times its size in memory while it is read.
MOST_BYTES = 2 << 30
CHUNK = 1 << 24
# In an archive: folders and the litter of file systems; and the notes that come with a table.
NO_FILE = r"/$|^__MACOSX/|(^|/)\."
NO_TABLE = (
    r"(^|/)(readme|licen[cs]e|citation)[^/]*$|(^|/)index$|\.(names|md|pdf|html?|docx?|png|jpe?g)$"
)
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"It holds more than {MOST_BYTES / 2**30:g} GiB, the limit for text and Excel files."
            " Convert it to Parquet, or take a sample."
        )


def _read_bounded(stream: IO[Any] | gzip.GzipFile) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(CHUNK):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunk)
        check_size(size)
    return b"".join(chunks)


def read_bytes(source: Any, member: str | None = None) -> bytes:
    """The content of a path, of an open file, or of standard input for "-", unzipped."""
    if hasattr(source, "read"):
        data = _read_bounded(source)
    elif source == "-":
        data = _read_bounded(sys.stdin.buffer)
    else:
        check_size(Path(source).stat().st_size)
        with open(source, "rb") as file:
            data = _read_bounded(file)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        data = _unzipped(data, member)
    if data.startswith(b"\x1f\x8b"):
        try:
            return _read_bounded(gzip.GzipFile(fileobj=io.BytesIO(data)))
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"Its gzip data is damaged ({error}). Fetch it again.") from None
    return data


def _unzipped(data: bytes, member: str | None) -> bytes:
    """The one table of a zip archive, or the named one. A workbook comes back as it is."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return data
        files = [name for name in archive.namelist() if not re.search(NO_FILE, name)]
        tables = [name for name in files if not re.search(NO_TABLE, name, re.IGNORECASE)] or files
        chosen = [name for name in files if member in (name, name.rpartition("/")[2])] or tables
        if len(chosen) != 1:
            raise ValueError(
                f"The archive holds {len(chosen)} tables: {', '.join(chosen[:20]) or 'none'}."
                f" Unpack it, or name one with {option('sheet')}."
            )
        with archive.open(chosen[0]) as file:
            return _read_bounded(file)
    except (zipfile.BadZipFile, OSError, EOFError, zlib.error, RuntimeError, LZMAError) as error:
        raise ValueError(f"Its zip data is damaged or locked ({error}). Fetch it again.") from None


def decode(data: bytes, encoding: str | None) -> str:
    """The text, with \\n for every kind of line end."""
    try:
        text = data.decode(encoding or _detect(data))
    except LookupError:
        raise ValueError(f"The encoding {encoding!r} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        raise _undecodable(data, error.start, error.encoding) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"Line {line} has a NUL byte, so it is damaged, or not a text, ARFF, Parquet, Excel or"
            " compressed file. Mend, unpack or convert it first."
        )
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _undecodable(data: bytes, at: int, encoding: str) -> ValueError:
    line = data.count(b"\n", 0, at) + 1
    return ValueError(
        f"Line {line} is not {encoding} text (it has the bytes {data[at : at + 4].hex(' ')}). Name"
        f" the encoding, such as cp1251 or shift_jis, with {option('encoding')}."
    )


def _detect(data: bytes) -> str:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head:
        return "latin-1"  # Binary; the caller says so.
    try:
        data.decode()
    except UnicodeDecodeError as error:
        # Western text has accents here and there. Other scripts fill whole words with high bytes.
        if re.search(rb"[\x80-\xff]{3}", data):
            raise _undecodable(data, error.start, "UTF-8") from None
        warn(
            "The file is not UTF-8, and is read as Windows-1252. If letters look wrong, name its"
            f" encoding with {option('encoding')}."
        )
        return "cp1252"
    return "utf-8"
