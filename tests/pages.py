"""What a browser would find in a report."""

from html.parser import HTMLParser

import qassay


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.sources = [], "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def page_of(run, folder, **options):
    """The page, and the names of its figures."""
    path, *figures = qassay.report(run, folder / "report.html", figures=folder, format="svg", **options)
    return Page(path.read_text(encoding="utf-8")), [each.stem for each in figures]
