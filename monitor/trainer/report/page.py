"""The parts of the page, and their HTML. Every string that they are given is plain text, and escaped here."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from itertools import repeat
from typing import Protocol

from monitor.core.types import Json

Cell = str | int | float | None

# Nothing is fetched, whatever a later plotly may want to.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


class Part(Protocol):
    def html(self) -> str: ...


def number(value: float | None, digits: int = 4) -> str:
    if value is None or value != value:
        return "–"
    text = f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return text.replace("-", "−")


def percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{100 * share:.1f} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _embedded(data: Json) -> str:
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


@dataclass(frozen=True)
class Text:
    text: str
    style: str = ""

    def html(self) -> str:
        return f'<p class="{self.style}">{escape(self.text)}</p>'


@dataclass(frozen=True)
class Table:
    head: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    marked: int | None = None
    """The row to stress."""
    flowing: bool = False
    """Whether the rows, being many and short, run on in columns side by side."""
    opens: Sequence[int] = ()
    """For each row, the number of the calibration row whose data a click on its first cell shows."""

    def html(self) -> str:
        def line(tag: str, cells: Sequence[Cell], opens: int | None = None) -> str:
            texts = [escape(cell if isinstance(cell, str) else number(cell)) for cell in cells]
            if opens:
                texts[0] = f'<button data-row="{opens}">{texts[0]}</button>'
            return "".join(f"<{tag}>{text}</{tag}>" for text in texts)

        head = f"<thead><tr>{line('th', self.head)}</tr></thead>" if self.head else ""
        rows = [
            ('<tr class="marked">' if i == self.marked else "<tr>") + line("td", row, opens) + "</tr>"
            for i, (row, opens) in enumerate(zip(self.rows, self.opens or repeat(None), strict=False))
        ]
        style = "table flowing" if self.flowing else "table"
        return f'<div class="{style}"><table>{head}<tbody>{"".join(rows)}</tbody></table></div>'


@dataclass(frozen=True)
class Chart:
    title: str
    figure: Json
    """For plotly, whose own markup is escaped already."""

    def html(self) -> str:
        return (
            f'<figure><figcaption>{escape(self.title)}</figcaption><div class="chart"></div>'
            f'<script type="application/json">{_embedded(self.figure)}</script></figure>'
        )


@dataclass(frozen=True)
class Row:
    """Charts side by side."""

    charts: Sequence[Chart]
    across: int = 2

    def html(self) -> str:
        return f'<div class="row across-{self.across}">{"".join(chart.html() for chart in self.charts)}</div>'


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")

    def html(self) -> str:
        body = "\n".join(part.html() for part in self.parts)
        return f'<section id="{self.anchor}"><h2>{self.title}</h2>\n{body}</section>'


def page(name: str, sections: Sequence[Section], shared: Json | None = None) -> str:
    """`shared` is what the script needs besides the charts: the colourings, and the rows' data."""
    own, title = files(__package__), f"{escape(name)}: calibration report"
    links = "".join(f'<a href="#{section.anchor}">{section.title}</a>' for section in sections)
    body = "\n".join(section.html() for section in sections)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{title}</title>
<style>{(own / "report.css").read_text("utf-8")}</style>
</head>
<body>
<h1>{title}</h1>
<nav>{links}</nav>
<main>{body}</main>
<dialog aria-labelledby="row-title">
<form method="dialog"><button>Close</button></form><h2 id="row-title"></h2><div id="row"></div>
</dialog>
<script type="application/json" id="shared">{_embedded(shared or {})}</script>
<script>{(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")}</script>
<script>{(own / "report.js").read_text("utf-8")}</script>
</body>
</html>
"""
