"""The parts that all the pages share. Text that is passed in is escaped, and never runs."""

import base64
import html
import io
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from infoselect._checks import warn
from infoselect._io import replacing
from infoselect._words import printable

STYLE = (
    "body{font-family:sans-serif;max-width:75em;margin:2em auto;padding:0 1em;line-height:1.4}"
    "h1{font-size:1.6em}h1+p{font-size:1.25em}h2{margin-top:1.6em}"
    "p,ul,dl{max-width:56em}p:has(img){max-width:none}img{max-width:100%}"
    "h1,p,li,td:first-child,dd{overflow-wrap:anywhere}"
    "table{border-collapse:collapse}thead{border-bottom:1px solid}"
    "td,th{padding:.15em .7em;text-align:left;vertical-align:top}"
    "tbody tr:nth-child(even){background:#f3f5f7}"
    "tbody tr.caution,ul.caution{background:#fdf3e7}tbody tr.error{background:#fbe4e4}"
    "ul.caution{border-left:4px solid #d9730d;padding:.6em 2em}"
    "dl{display:grid;grid-template-columns:max-content auto;gap:.3em 1.5em}"
    "dt{font-weight:bold}dd{margin:0;white-space:pre-wrap}"
)


def document(title: str, parts: Iterable[str], style: str = "") -> str:
    """Return a whole page whose body is `parts`, which are HTML. `style` adds to the shared CSS."""
    return (
        f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">{element("title", title)}'
        f"<style>{STYLE}{style}</style></head><body>{''.join(parts)}</body></html>"
    )


def save_page(page: str, path: Path) -> None:
    """Write a page, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def element(tag: str, text: str, attributes: str = "") -> str:
    """Return `text`, escaped, between a pair of tags. `attributes` is HTML."""
    return f"<{f'{tag} {attributes}'.strip()}>{html.escape(printable(text))}</{tag}>"


def link(file_name: str, text: str) -> str:
    """Return a link to a file in the page's folder."""
    return element("a", text, f'href="{quote(os.fsencode(file_name))}"')


def bullets(items: Iterable[str], css_class: str = "") -> str:
    """Return an unordered list of texts."""
    return f'<ul class="{css_class}">{"".join(element("li", item) for item in items)}</ul>'


def definitions(meanings: Mapping[str, str]) -> str:
    """Return a list of terms and their meanings."""
    items = (element("dt", term) + element("dd", text) for term, text in meanings.items())
    return f"<dl>{''.join(items)}</dl>"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], decimals: int = 3) -> str:
    """Return a table of values, in which True is "yes", and None and False are blank."""

    def cell(value: object) -> str:
        if isinstance(value, bool) or value is None:
            value = "yes" if value else ""
        return element("td", f"{value:z.{decimals}f}" if isinstance(value, float) else str(value))

    return table_of_markup(headings, (f"<tr>{''.join(map(cell, row))}</tr>" for row in rows))


def table_of_markup(headings: Sequence[str], rows: Iterable[str]) -> str:
    """Return a table whose rows are already HTML."""
    head = "".join(element("th", heading) for heading in headings)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"


def picture(figure: Any, description: str) -> str:
    """Return a matplotlib figure as an embedded image, and close the figure."""
    from matplotlib import pyplot

    figure.savefig(file := io.BytesIO(), format="png", dpi=100)
    pyplot.close(figure)
    data = base64.b64encode(file.getvalue()).decode()
    return f'<p><img alt="{html.escape(description)}" src="data:image/png;base64,{data}"></p>'


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a live list of the warnings for a page, and pass each on once at the end."""
    messages: list[str] = []
    caught: dict[str, type[Warning]] = {}

    def collect(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        caught[str(message)] = category
        if issubclass(category, UserWarning):
            messages.append(str(message))

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = collect
        yield messages
    for message, category in caught.items():
        warn(message, category)


def warnings_section(messages: Sequence[str]) -> str:
    """Return a section that lists the distinct messages, or nothing if there are none."""
    if not messages:
        return ""
    return element("h2", "Warnings") + bullets(dict.fromkeys(messages), "caution")


def provenance_section(entries: Mapping[str, str]) -> str:
    """Return the section on how a page was made, or nothing if there are no entries."""
    return element("h2", "How this page was made") + definitions(entries) if entries else ""
