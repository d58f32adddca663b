"""One self-contained HTML page. Everything that came from a user is escaped, and the page runs no script."""

import base64
import io
from dataclasses import replace
from html import escape

from qassay.reports.figures import Plot
from qassay.results import Result
from qassay.support.wording import Rows, html_table

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; max-width: 46rem; margin: 2rem auto; padding: 0
1rem }
h1 { font-size: 1.5rem; overflow-wrap: anywhere }
h2 { font-size: 1.1rem; margin: 2rem 0 0.5rem; border-bottom: 1px solid #ddd }
th, td { padding: 0.15rem 1rem 0.15rem 0; vertical-align: top; overflow-wrap: anywhere }
th { font-weight: 500; color: #555; white-space: nowrap }
.claim { background: #eef4fb; padding: 0.8rem 1rem; border-left: 4px solid #1f5fa8; font-size: 1.05rem }
.warning { background: #fdf1e7; padding: 0.5rem 1rem; border-left: 4px solid #c8551b; overflow-wrap:
anywhere }
img { width: 100% }
p.note { color: #555; font-size: 0.9rem; margin: 0 }
pre { background: #f4f4f4; padding: 0.6rem 1rem; white-space: pre-wrap; overflow-wrap: anywhere }
"""


def render(
    title: str, result: Result, plots: list[Plot], notes: list[str], record: Rows, command: str
) -> str:
    claim = [row for row in replace(result, assumptions=()).rows() if row not in result.costs()]
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body><h1>{escape(title)}</h1>",
        f'<div class="claim">{html_table(claim)}</div>',
        *(f'<p class="warning">{escape(warning)}</p>' for warning in result.warnings),
        "<h2>Assumptions</h2><ul>",
        *(f"<li>{escape(text[0].upper() + text[1:])}.</li>" for text in result.assumptions),
        "</ul>",
        *map(_section, plots),
        *(f'<p class="note">{escape(note)}</p>' for note in notes),
        f"<h2>The run</h2>{html_table(result.costs() + record)}",
        f"<h2>To repeat the analysis</h2><pre>{escape(command)}</pre></body></html>\n",
    ]
    return "\n".join(parts)


def _section(plot: Plot) -> str:
    picture = io.BytesIO()
    plot.figure.savefig(picture, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
    title = escape(plot.title)
    return f'<h2>{title}</h2><p class="note">{escape(plot.note)}</p><img alt="{title}" src="{source}">'
