"""Compressed files and zip archives."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from infoselect._io.content import CHUNK, check_size, read_bounded
from infoselect._words import option

# In an archive: folders and the litter of file systems; and the notes that come with a table.
NO_FILE = r"/$|^__MACOSX/|(^|/)\."
NO_TABLE = (
    r"(^|/)(readme|licen[cs]e|citation)[^/]*$|(^|/)index$|\.(names|md|pdf|html?|docx?|png|jpe?g)$"
)
# Files within files are opened to this depth. An archive can hold itself.
MOST_LAYERS = 4
COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bz2": (rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
DAMAGE = (zipfile.BadZipFile, OSError, EOFError, zlib.error, RuntimeError, lzma.LZMAError)


def unpacked(data: bytes, member: str | None) -> tuple[bytes, str | None]:
    """The innermost file; and `member`, if it named none in an archive and may name a sheet."""
    listed: list[str] = []
    for _ in range(MOST_LAYERS):
        kind = next((k for k, (mark, _) in COMPRESSIONS.items() if re.match(mark, data)), None)
        try:
            if kind is not None:
                data = _expanded(COMPRESSIONS[kind][1], data)
            elif (archive := _as_archive(data)) is not None:
                listed = [name for name in archive.namelist() if not re.search(NO_FILE, name)]
                name, member = _member(archive, listed, member)
                data = _member_data(archive, name)
            else:
                break
        except DAMAGE as error:
            state = f"{kind} data is damaged" if kind else "zip data is damaged or locked"
            raise ValueError(f"Its {state} ({error}). Fetch it again.") from None
    else:
        raise ValueError(f"It is packed {MOST_LAYERS} times or more. Unpack it first.")
    if member is not None and listed and not data.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        raise _no_member(member, listed)
    return data, member


def _expanded(opener: Callable[..., Any], data: bytes) -> bytes:
    """A long file is measured before it is kept, so that refusing it takes little memory."""
    with opener(io.BytesIO(data)) as file:
        check_size(size := len(start := file.read(8 * CHUNK)))
        if size < 8 * CHUNK:
            return bytes(start)
        while chunk := file.read(CHUNK):
            check_size(size := size + len(chunk))
    with opener(io.BytesIO(data)) as file:
        return read_bounded(file)


def _as_archive(data: bytes) -> zipfile.ZipFile | None:
    """A workbook is a zip file too, but no archive."""
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    return None if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()) else archive


def _member_data(archive: zipfile.ZipFile, name: str) -> bytes:
    check_size(archive.getinfo(name).file_size)
    with archive.open(name) as file:
        return read_bounded(file)


def _matches(names: list[str], member: str) -> list[str]:
    """By the whole path, else by its end, else by that without the suffix."""
    end = re.escape(member.replace("\\", "/").removeprefix("./"))
    for pattern in (f"^{end}$", f"/{end}$", rf"(^|/){end}\.[^/]*$"):
        if found := [name for name in names if re.search(pattern, name)]:
            return found
    return []


def _member(archive: zipfile.ZipFile, files: list[str], member: str | None) -> tuple[str, Any]:
    """The file to open, and what is left to find in it."""
    chosen = [name for name in files if not re.search(NO_TABLE, name, re.IGNORECASE)] or files
    if member is not None and (named := _matches(files, member)):
        chosen, member = named, None
    elif member is not None and len(chosen) != 1:
        inner = {n: _as_archive(_member_data(archive, n)) for n in files if n.endswith(".zip")}
        chosen = [n for n, own in inner.items() if own and _matches(own.namelist(), member)]
        if not chosen:
            raise _no_member(member, files)
    if len(chosen) != 1:
        raise ValueError(
            f"The archive holds {len(chosen)} tables: {', '.join(chosen[:20]) or 'none'}."
            f" Unpack it, or name one with {option('sheet')}."
        )
    return chosen[0], member


def _no_member(member: str, files: list[str]) -> ValueError:
    return ValueError(
        f"The archive has no member {member!r}, only {', '.join(files[:20]) or 'folders'}. Name one"
        f" of those with {option('sheet')}."
    )
