"""Reads a page as a browser has left it."""

from html.parser import HTMLParser

HOSTILE = "\"'><img src=x onerror=document.title='owned'><blink>&amp;"


class Page(HTMLParser):
    """The document after its scripts have run."""

    def __init__(self, markup):
        super().__init__()
        self.elements = []
        self.text = ""
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def find(self, tag, **wanted):
        wanted = {name.rstrip("_"): value for name, value in wanted.items()}
        return [attrs for name, attrs in self.elements if name == tag and wanted.items() <= attrs.items()]


def assert_stays_text(page):
    assert HOSTILE in page.text
    assert not page.find("img") and not page.find("blink")
    assert not [name for _, attrs in page.elements for name in attrs if name.startswith("on")]
