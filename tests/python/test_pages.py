"""The live page and the compare report, as headless Chromium shows them."""

import os
import shutil
import subprocess
import threading
import urllib.request
from html.parser import HTMLParser
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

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


@pytest.fixture
def browse(tmp_path, skip_without):
    """Opens a URL, lets three seconds of its own time pass, and if `quiet` fails on any console message."""
    chromium = os.environ.get("TEST_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        skip_without("Chromium, on PATH or named by TEST_CHROMIUM")

    def browse(url, quiet=True):
        flags = [
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            f"--user-data-dir={tmp_path / 'profile'}",
            "--enable-logging=stderr",
            "--virtual-time-budget=3000",
        ]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")
        run = subprocess.run(
            [chromium, *flags, "--dump-dom", url], capture_output=True, text=True, timeout=120, check=True
        )
        assert not quiet or not [line for line in run.stderr.splitlines() if ":CONSOLE" in line]
        return Page(run.stdout)

    return browse


def assert_stays_text(page):
    assert HOSTILE in page.text
    assert not page.find("img") and not page.find("blink")
    assert not [name for _, attrs in page.elements for name in attrs if name.startswith("on")]


def test_the_report_draws_plots_and_motifs_and_a_hostile_file_name_stays_text(motifd, browse, tmp_path):
    events, report = tmp_path / f"{HOSTILE}.txt", tmp_path / "report.html"
    events.write_text("".join(f"u{n % 7} v{n * n % 11} {n * 40}\n" for n in range(500)))
    subprocess.run([motifd, "compare", events, events, "--html", report], check=True, capture_output=True)

    page = browse(report.as_uri())
    assert_stays_text(page)
    assert len(page.find("svg", class_="plot")) == 11
    assert page.find("svg", class_="glyph")
    assert not page.find("script")
    addresses = [attrs[name] for _, attrs in page.elements for name in ("src", "href") if name in attrs]
    assert all(address.startswith("data:") for address in addresses)


def fetch(daemon, path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{daemon.http}{path}", timeout=30) as response:
        return response.read().decode()


@pytest.fixture
def demo(start, wait_for):
    daemon = start("demo", "--keep-serving")
    wait_for(lambda: 'class="card tree"' in fetch(daemon, "/live"))
    return daemon


@pytest.fixture
def mirror(demo):
    """Serves a copy of the demo's page under a path prefix, as a proxy would. The test decides what `live` holds."""
    files = {"/motifd/": fetch(demo, "/"), "/motifd/page.js": fetch(demo, "/page.js")}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path in files else 503)
            self.send_header("Content-Type", "text/javascript" if self.path.endswith(".js") else "text/html")
            self.end_headers()
            self.wfile.write(files.get(self.path, "").encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/motifd/", files
        server.shutdown()


def test_the_page_shows_the_model_and_runs_under_its_security_policy(demo, browse):
    page = browse(f"http://{demo.http}/")
    for words in ["Input rate", "Lag", "Dropped", "Window", "Drift", "What follows what", "Running streams"]:
        assert words in page.text
    assert page.find("svg", class_="glyph", **{"aria-label": "A to B, then B to A"})
    assert "hidden" in page.find("p", id="offline")[0]


def test_the_page_takes_up_new_figures_and_says_when_the_daemon_stops_answering(mirror, browse):
    url, files = mirror
    page = browse(url, quiet=False)
    assert "The daemon is not answering" in page.text and "What follows what" in page.text
    assert "hidden" not in page.find("p", id="offline")[0]

    files["/motifd/live"] = "<p>newer figures</p>"
    page = browse(url)
    assert "newer figures" in page.text and "What follows what" not in page.text


def test_a_hostile_topic_name_stays_text_on_a_page_with_no_data(start, brokers, browse, wait_for):
    daemon = start("serve", "--brokers", brokers, "--topic", HOSTILE)
    wait_for(lambda: "notice problem" in fetch(daemon, "/live"))
    page = browse(f"http://{daemon.http}/")
    assert_stays_text(page)
    assert "needs attention" in page.text and "No events yet" in page.text
