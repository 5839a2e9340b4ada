"""An audit as one web page that needs no other file."""

import base64
import html
import io
from typing import Any

from infoselect import ICAReport, plot

STYLE = (
    "body{font-family:sans-serif;max-width:75em;margin:2em auto;padding:0 1em;line-height:1.4}"
    "img{max-width:100%}table{border-collapse:collapse}td,th{padding:.15em .7em;text-align:right}"
    "thead{border-bottom:1px solid}"
)


def audit(report: ICAReport, info: Any) -> str:
    import matplotlib

    matplotlib.use("agg")
    table = report.components()
    head = "".join(f"<th>{name.replace('_', ' ')}</th>" for name in table.columns)
    rows = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in table.rows())
    overview = _picture(plot.ica_report(report)[0].figure, "The figures of the audit")
    cards = (_picture(own, "Cards of components") for own in plot.ica_components(report, info))
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>ICA audit</title>'
        f"<style>{STYLE}</style></head><body>{report._repr_html_()}{overview}<h2>Components</h2>"
        f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>{''.join(cards)}"
        "</body></html>"
    )


def _cell(value: object) -> str:
    if isinstance(value, bool) or value is None:
        value = "yes" if value else ""
    return f"<td>{f'{value:.3f}' if isinstance(value, float) else html.escape(str(value))}</td>"


def _picture(figure: Any, about: str) -> str:
    from matplotlib import pyplot

    figure.savefig(file := io.BytesIO(), format="png", dpi=100)
    pyplot.close(figure)
    data = base64.b64encode(file.getvalue()).decode()
    return f'<p><img alt="{about}" src="data:image/png;base64,{data}"></p>'
