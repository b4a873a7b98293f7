"""The live page and the compare report, as headless Chromium shows them."""

import subprocess
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from pages import HOSTILE, assert_stays_text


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
