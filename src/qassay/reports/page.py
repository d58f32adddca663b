"""One self-contained HTML page. Everything that came from a user is escaped, and the page runs no script."""

import base64
import io
from collections.abc import Iterable
from dataclasses import replace
from html import escape

from qassay.reports import words
from qassay.reports.comparing import ComparedRuns
from qassay.reports.contents import Contents
from qassay.reports.figures.style import Plot
from qassay.results import Result
from qassay.support.wording import Rows, claim, counted, html_table

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; max-width: 46rem; margin: 2rem auto; padding: 0
1rem }
h1 { font-size: 1.5rem; overflow-wrap: anywhere }
h2 { font-size: 1.1rem; margin: 2rem 0 0.5rem; border-bottom: 1px solid #ddd }
th, td { padding: 0.15rem 1rem 0.15rem 0; vertical-align: top; overflow-wrap: anywhere }
th { font-weight: 500; color: #555; white-space: nowrap }
@media (max-width: 40rem) { th { white-space: normal; overflow-wrap: normal } }
.claim { background: #eef4fb; padding: 0.8rem 1rem; border-left: 4px solid #1f5fa8; font-size: 1.05rem }
.runs { overflow-x: auto }
.runs td { overflow-wrap: normal }
.warning { background: #fdf1e7; padding: 0.5rem 1rem; border-left: 4px solid #c8551b; overflow-wrap:
anywhere }
figure { display: flex; flex-wrap: wrap; gap: 0 1.5rem; align-items: center; margin: 1.5rem 0 }
img { width: 27rem; max-width: 100% }
figcaption { flex: 1 1 13rem; color: #444; font-size: 0.9rem }
blockquote { margin: 1rem 0; padding: 0 1rem; border-left: 4px solid #ddd; overflow-wrap: anywhere }
p.note { color: #555; font-size: 0.9rem; margin: 0.5rem 0 }
pre { background: #f4f4f4; padding: 0.6rem 1rem; white-space: pre-wrap; overflow-wrap: anywhere }
"""


def of_run(title: str, result: Result, contents: Contents, record: Rows, command: str | None) -> str:
    found = [row for row in replace(result, assumptions=()).rows() if row not in result.costs()]
    why = []
    if (diagnosis := contents.diagnosis) is not None:
        why = [html_table(replace(diagnosis, target=None).rows()), *_warnings(diagnosis.warnings)]
    return _page(
        title,
        f'<div class="claim">{html_table(found)}</div>',
        *_warnings(result.warnings),
        *_section(
            "Assumptions", [_list("ul", (f"{text[:1].upper()}{text[1:]}." for text in result.assumptions))]
        ),
        *_section("Figures", list(map(_figure, contents.figures))),
        *_section("Where the error sits", [*why, *map(_figure, contents.errors)]),
        *(f'<p class="note">{escape(note)}</p>' for note in contents.notes),
        *_section("Words for a paper", _words(result)),
        *_section("The run", [html_table(result.costs() + record), *map(_figure, contents.course)]),
        *_section("To repeat the analysis", [f"<pre>{escape(command)}</pre>"] if command else []),
    )


def of_comparison(found: ComparedRuns, plots: list[Plot]) -> str:
    rows = [["run", *[found.against or ""] * bool(found.against), "target", found.quantity, "shots"]]
    assumed: dict[str, list[str]] = {}
    for each in found.entries:
        numbers, result = [] if each.number is None else [f"{each.number:g}"], each.result
        interval = claim(each.value, each.interval, each.confidence)
        rows.append([each.name, *numbers, words.subject(result), interval, f"{result.shots:,}"])
        for text in dict.fromkeys(result.assumptions):
            assumed.setdefault(text, []).append(each.name)
    assumptions = (
        f"{'All runs' if len(names) == len(found.entries) else ', '.join(names)}: {text}."
        for text, names in assumed.items()
    )
    return _page(
        f"Comparison of {counted(len(found.entries), 'run')}",
        f'<div class="claim runs">{html_table(rows)}</div>',
        *_warnings(f"{each.name}: {text}" for each in found.entries for text in each.result.warnings),
        *map(_figure, plots),
        *_section("Assumptions", [_list("ul", assumptions)]),
    )


def _page(title: str, *parts: str) -> str:
    head = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body><h1>{escape(title)}</h1>",
    ]
    return "\n".join([*head, *parts, "</body></html>\n"])


def _section(title: str, parts: list[str]) -> list[str]:
    return [f"<h2>{title}</h2>", *parts] if parts else []


def _warnings(texts: Iterable[str]) -> list[str]:
    return [f'<p class="warning">{escape(text)}</p>' for text in texts]


def _list(tag: str, items: Iterable[str]) -> str:
    return f"<{tag}>{''.join(f'<li>{escape(item)}</li>' for item in items)}</{tag}>"


def _words(result: Result) -> list[str]:
    if (found := words.for_a_paper(result)) is None:
        return []
    return [
        f"<blockquote><p>{escape(found.result)}</p></blockquote>",
        f'<p class="note">{escape(found.advice)}</p>',
        f"<blockquote><p><strong>Methods.</strong> {escape(found.methods)}</p>",
        f"{_list('ol', found.references)}</blockquote>",
    ]


def _figure(plot: Plot) -> str:
    picture = io.BytesIO()
    plot.figure.savefig(picture, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
    caption = f"<figcaption><strong>{escape(plot.title)}.</strong> {escape(plot.note)}</figcaption>"
    return f'<figure><img alt="{escape(plot.title)}" src="{source}">{caption}</figure>'
