"""Reads the bytes of a path or a stream within a size limit, and decodes them into text."""

import codecs
import contextlib
import math
import sys
from pathlib import Path
from typing import IO, Any

import charset_normalizer

from infoselect._checks import warn
from infoselect._words import option

# Irregular text takes over ten times its size in memory while it is read.
MAX_BYTES = 2 << 30
CHUNK = 1 << 24
WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"It holds more than {MAX_BYTES / 2**30:g} GiB, the limit for text, Excel and"
            " compressed files."
            " Convert it to Parquet, or take a sample."
        )


def read_bounded(stream: IO[Any]) -> bytes:
    """Read a binary or text stream to its end, and raise as soon as it exceeds the size limit."""
    chunks = []
    size = 0
    while chunk := stream.read(CHUNK):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunk)
        check_size(size)
    return b"".join(chunks)


def read_bytes(source: Any) -> bytes:
    """Return the content of a path, of an open file, or of standard input for "-"."""
    if hasattr(source, "read"):
        data = read_bounded(source)
    elif source == "-":
        data = read_bounded(sys.stdin.buffer)
    else:
        check_size(Path(source).stat().st_size)
        with open(source, "rb") as file:
            data = read_bounded(file)
    return data


def decode(data: bytes, encoding: str | None) -> str:
    """Decode `data`, detecting the encoding if none is given, and normalize its line ends."""
    try:
        text = data.decode(encoding) if encoding else _decode_unnamed(data)
    except LookupError:
        raise ValueError(f"The encoding {encoding!r} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        example = data[error.start : error.start + 4].hex(" ")
        raise ValueError(
            f"Line {line} is not {encoding or 'UTF-8'} text (it has the bytes {example}). Name"
            f" the encoding, such as cp1251 or shift_jis, with {option('encoding')}."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"Line {line} has a NUL byte, so it is damaged, or in a binary format that is not"
            " read. Mend it, or convert it to CSV or Parquet."
        )
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode_unnamed(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, or raise a UnicodeDecodeError."""
    # charset_normalizer judges text as prose, and can take a table with symbols such as ° and µ
    # for UTF-16. So null bytes or a byte order mark decide that, and valid UTF-8 is not put to it.
    head = data[:4096]
    is_wide = head.startswith((codecs.BOM_LE, codecs.BOM_BE)) or head.count(0) > len(head) / 4
    if not is_wide:
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode()
    match = charset_normalizer.from_bytes(
        data,
        cp_isolation=WIDE_ENCODINGS if is_wide else ["cp1252"],
        threshold=math.inf if is_wide else 0.2,
        preemptive_behaviour=False,
    ).best()
    if match is None or head.startswith(codecs.BOM_UTF8) or (b"\0" in head and not is_wide):
        # The caller reports the null bytes of a binary file, or else the first invalid byte.
        return data.decode("latin-1" if b"\0" in head else "utf-8")
    if not is_wide:
        warn(
            "The file is not UTF-8, and is read as Windows-1252. If letters look wrong, name its"
            f" encoding with {option('encoding')}."
        )
    return str(match)
