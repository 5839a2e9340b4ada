"""Unpacks compressed files and zip archives, and picks the table among an archive's members."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from infoselect._io.content import CHUNK, check_size, read_bounded
from infoselect._words import option

# Folders, hidden files and macOS metadata.
IGNORED_MEMBER = r"/$|^__MACOSX/|(^|/)\.(?!\.?/)"
# The documents that come with a table.
DOCUMENT_MEMBER = (
    r"(^|/)(readme|licen[cs]e|citation)(?![^/]*\.(csv|tsv|parquet|arff|xlsx?|jsonl)\b)[^/]*$"
    r"|(^|/)index$|\.(names|md|pdf|html?|docx?|png|jpe?g)$"
)
# Files within files are opened to this depth. An archive can hold itself.
MAX_LAYERS = 4
SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\0",
}
# What may follow a compressed stream without hiding rows: null bytes, or a final line end.
PADDING = re.compile(rb"\0*(?:\s+\Z)?")
# Compressed bytes that are passed to a decompressor at once.
INPUT_BYTES = 1 << 16
DAMAGE_ERRORS = (zipfile.BadZipFile, OSError, EOFError, zlib.error, RuntimeError, lzma.LZMAError)


def unpack(data: bytes, member: str | None) -> tuple[bytes, str | None]:
    """Remove every layer of compression and archiving, and return the innermost file.

    `member` is the user's `sheet` option. It is returned too if no archive used it, as it may
    then name a worksheet. Otherwise the second value is None.
    """
    member_names: list[str] = []
    for _ in range(MAX_LAYERS):
        compression = next(
            (key for key, signature in SIGNATURES.items() if re.match(signature, data)), None
        )
        try:
            if compression is not None:
                data = _decompress(data, compression)
            elif (archive := _as_archive(data)) is not None:
                member_names = [
                    name for name in archive.namelist() if not re.search(IGNORED_MEMBER, name)
                ]
                name, member = _choose_member(archive, member_names, member)
                data = _read_member(archive, name)
            else:
                break
        except NotImplementedError as error:
            raise ValueError(
                f"It uses a zip feature that Python lacks, such as Deflate64 ({error}). Unpack it"
                " with another program first."
            ) from None
        except DAMAGE_ERRORS as error:
            state = (
                f"{compression} data is damaged" if compression else "zip data is damaged or locked"
            )
            raise ValueError(f"Its {state} ({error}). Fetch it again.") from None
    else:
        raise ValueError(f"It is packed {MAX_LAYERS} times or more. Unpack it first.")
    if member is not None and member_names and not data.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        raise _unknown_member_error(member, member_names)
    return data, member


def _decompress(data: bytes, compression: str) -> bytes:
    """Return the decompressed content, or raise if it exceeds the size limit.

    Long content is decompressed twice, first only to measure it, so that refusing a
    decompression bomb takes little memory.
    """
    chunks = []
    size = 0
    for chunk in _decompressed_chunks(data, compression):
        size += len(chunk)
        check_size(size)
        if size <= 8 * CHUNK:
            chunks.append(chunk)
    return b"".join(chunks if size <= 8 * CHUNK else _decompressed_chunks(data, compression))


def _decompressed_chunks(data: bytes, compression: str) -> Iterator[bytes]:
    """Yield the content of all the concatenated streams in `data`, in chunks of bounded size.

    `bz2.open` and `lzma.open` stop without an error at padding or at a damaged later stream, and
    so lose rows. Here every byte must belong to a valid stream or to padding.
    """
    if compression == "gzip":
        with gzip.open(io.BytesIO(data)) as file:
            yield from iter(lambda: file.read(CHUNK), b"")
        return
    position = 0
    while position < len(data):
        if not re.match(SIGNATURES[compression], data[position : position + 16]):
            raise OSError(f"what follows byte {position:,} is neither a stream nor padding")
        decompressor = bz2.BZ2Decompressor() if compression == "bz2" else lzma.LZMADecompressor()
        while not decompressor.eof:
            block = b""
            if decompressor.needs_input:
                block = data[position : position + INPUT_BYTES]
                if not block:
                    raise EOFError("it ends in the middle of a stream")
                position += len(block)
            yield decompressor.decompress(block, CHUNK)
        padding = PADDING.match(data, position - len(decompressor.unused_data))
        assert padding is not None
        position = padding.end()


def _as_archive(data: bytes) -> zipfile.ZipFile | None:
    """Open `data` as a zip archive. Return None for a workbook, or if it is no zip file."""
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    return None if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()) else archive


def _read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    check_size(archive.getinfo(name).file_size)
    with archive.open(name) as file:
        return read_bounded(file)


def _matching_names(names: list[str], member: str) -> list[str]:
    """Return the names that match `member`: exactly, else by their end, else without a suffix."""
    end = re.escape(member.replace("\\", "/").removeprefix("./"))
    for pattern in (f"^{end}$", f"/{end}$", rf"(^|/){end}\.[^/]*$"):
        if matches := [name for name in names if re.search(pattern, name)]:
            return matches
    return []


def _choose_member(
    archive: zipfile.ZipFile, files: list[str], member: str | None
) -> tuple[str, Any]:
    """Return the name of the file to open, and the member to look for inside it, if any.

    Without `member`, the archive must hold exactly one file that is not a document.
    """
    candidates = [
        name for name in files if not re.search(DOCUMENT_MEMBER, name, re.IGNORECASE)
    ] or files
    if member is not None and (named := _matching_names(files, member)):
        candidates = named
        member = None
    elif member is not None and len(candidates) != 1:
        inner_archives = {
            name: _as_archive(_read_member(archive, name))
            for name in files
            if name.endswith(".zip")
        }
        candidates = [
            name
            for name, inner_archive in inner_archives.items()
            if inner_archive and _matching_names(inner_archive.namelist(), member)
        ]
        if not candidates:
            raise _unknown_member_error(member, files)
    if len(candidates) != 1:
        raise ValueError(
            f"The archive holds {len(candidates)} tables: {', '.join(candidates[:20]) or 'none'}."
            f" Unpack it, or name one with {option('sheet')}."
        )
    return candidates[0], member


def _unknown_member_error(member: str, files: list[str]) -> ValueError:
    return ValueError(
        f"The archive has no member {member!r}, only {', '.join(files[:20]) or 'folders'}. Name one"
        f" of those with {option('sheet')}."
    )
