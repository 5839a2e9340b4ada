"""What the user may settle about a file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    missing: tuple[str, ...] = ()
    text_columns: tuple[str, ...] = ()
    date_format: str | None = None
    sheet: str | None = None
    skip_lines: range | frozenset[int] = range(0)
    transpose: bool = False
