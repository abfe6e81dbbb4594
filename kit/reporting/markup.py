"""The report's HTML. All text is escaped here, and the page has no scripts and loads nothing."""

import base64
import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from kit.progress import printable

_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>EEG challenge report</title><style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2329; background: #fff; max-width: 68rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word }
h2 { margin: 2rem 0 .75rem; border-bottom: 2px solid #0b6fb0 }
h3 { margin: 2.25rem 0 .5rem; padding-top: .75rem; border-top: 1px solid #dde1e5; font-size: 1.2rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .15rem 1.2rem .15rem 0 }
th { white-space: nowrap; font-weight: 600 }
.board { overflow-x: auto }
.board td { border-top: 1px solid #dde1e5 }
.board td:not(:last-child) { white-space: nowrap }
.facts { font-size: 93% }
.facts th { color: #59636d }
.pictures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr));
  gap: 1.25rem 1.5rem; margin: 1rem 0; align-items: start }
figure { margin: 0; break-inside: avoid }
.wide { grid-column: 1 / -1 }
img { display: block; width: 100% }
.aside { color: #59636d; font-size: 90% }
.answer { background: #eef5fb; padding: .8rem 1.2rem; border-radius: 6px }
.answer .facts { font-size: 105% }
.answer ul { margin: .25rem 0 }
.answer p { margin: .75rem 0 0; font-weight: 600 }
code { background: #e9ecef; padding: 0 .25rem; border-radius: 3px }
details { margin: .75rem 0 }
summary { cursor: pointer; font-weight: 600 }
.warning { background: #fff1dc; padding: .4rem .8rem }
</style></head><body><h1>EEG challenge report</h1>"""
_WIDE_FROM = 8  # inches; such a picture takes a whole row


def page(parts: Iterable[str]) -> str:
    return "\n".join([_HEAD, *parts, "</body></html>\n"])


def text(tag: str, content: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{tag}{attribute}>{escape(printable(content))}</{tag}>"


def with_code(tag: str, content: str, style: str = "") -> str:
    """As `text`, with backticks marking a command."""
    return re.sub(r"`(kit[ .][^`]+)`", r"<code>\1</code>", text(tag, content, style))


def aside(tag: str, content: str) -> str:
    """Small print."""
    return with_code(tag, content, "aside")


def answer(lines: Iterable[tuple[str, str]], heading: str, steps: Iterable[str]) -> str:
    """A box of labelled lines, and a list under a heading."""
    items = "".join(with_code("li", step) for step in steps)
    return f'<div class="answer">{facts(lines)}{text("p", heading)}<ul>{items}</ul></div>'


def folded(heading: str, parts: Iterable[str]) -> str:
    """Parts that show on a click."""
    return f"<details>{text('summary', heading)}{''.join(parts)}</details>"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [_row("th", header), *[_row("td", row) for row in rows]]
    return f'<div class="board"><table>{"".join(lines)}</table></div>'


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(text(tag, cell) for cell in cells)}</tr>"


def facts(lines: Iterable[tuple[str, str]]) -> str:
    """A table of labels and their texts."""
    rows = "".join(f"<tr>{text('th', name)}{with_code('td', content)}</tr>" for name, content in lines)
    return f'<table class="facts">{rows}</table>'


def picture(figure: Any, caption: str) -> str:
    content = base64.b64encode(figure._repr_png_()).decode()
    about = figure.get_suptitle() or figure.axes[0].get_title("left")
    style = "wide" if figure.get_figwidth() >= _WIDE_FROM else "half"
    image = f'<img alt="{escape(about)}" src="data:image/png;base64,{content}">'
    return f'<figure class="{style}">{image}{aside("figcaption", caption)}</figure>'


def pictures(items: Iterable[str]) -> str:
    return f'<div class="pictures">{"".join(items)}</div>'
