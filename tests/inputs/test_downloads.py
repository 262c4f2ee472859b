import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.inputs.tables import files
from tests.towns import TARNWICK, files_of, zipped


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    feed, over = zipped(tmp_path / "f.zip", files_of(TARNWICK)).read_bytes(), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path == "/stall":
                over.wait(20)
                return
            body = b"<html>Sign in</html>" if self.path == "/page" else feed
            promised = {"/huge": 10**12, "/broken": len(body) + 9}.get(self.path, len(body))
            self.send_response(404 if self.path == "/gone" else 200)
            self.send_header("Content-Length", str(promised))
            self.end_headers()
            self.wfile.write(body)

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}"
    over.set()
    server.shutdown()
    server.server_close()


def test_a_downloaded_feed_is_kept_for_later_commands(site, tmp_path):
    analysis = gtfshold.analyze(f"{site}/feed.zip", tmp_path / "out", report=False)
    assert analysis.rules.equals(gtfshold.analyze(TARNWICK).rules)
    assert files_of(tmp_path / "out/feed-copy.zip") == files_of(TARNWICK)
    assert gtfshold.export(tmp_path / "out", "gtfs", tmp_path / "holds.zip").holds > 0


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("gone", "404"),
        ("page", "web page"),
        ("huge", "download limit"),
        ("broken", "broke off"),
        ("stall", "timed out"),
    ],
)
def test_a_failed_download_names_its_cause(site, monkeypatch, path, cause):
    if path == "stall":
        monkeypatch.setattr(files, "STALL_SECONDS", 0.2)
    with pytest.raises(GtfsholdError, match=cause):
        gtfshold.analyze(f"{site}/{path}")
