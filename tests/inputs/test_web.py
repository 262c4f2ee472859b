import gzip
import os
import shutil
import socket
import ssl
import subprocess
import threading
import time
import zipfile
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, quote, unquote, urlsplit

import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.inputs import web
from tests.towns import TARNWICK, crossing, files_of, run, zipped

KEY = "MADEUP123"


class Handler(BaseHTTPRequestHandler):
    """Serves the feed, in the way that the last part of the path asks."""

    def do_GET(self):
        self.server.asked.append((self.path, self.headers))
        address = urlsplit(self.path)
        way, query = unquote(address.path).split("/")[-1], parse_qs(address.query)
        body, status, headers = self.server.feed, 200, {}
        if way == "stall":
            self.server.over.wait(20)
            return
        if way == "drip":
            self.wfile.write(b"HTTP/1.0 200 OK\r\nX-Slow: ")
            with suppress(ConnectionError):
                while not self.server.over.wait(0.05):
                    self.wfile.write(b"a")
            return
        if way == "page":
            body = b"<html>Sign in</html>"
        elif way in ("gzip", "swelling"):
            body = gzip.compress(body if way == "gzip" else bytes(10**7))
            headers["Content-Encoding"] = "gzip"
        elif way == "mislabelled":
            headers["Content-Encoding"] = "gzip"
        elif way == "chunks":
            body, headers["Transfer-Encoding"] = b"3\r\nabc\r\n", "chunked"
        elif way in ("moved", "round"):
            status, headers["Location"] = 302, query.get("to", [self.path])[0]
        elif way.isdigit():
            status, headers["Retry-After"] = int(way), query.get("after", [""])[0]
        if way != "chunks":
            promised = {"huge": 10**12, "broken": len(body) + 9}.get(way, len(body))
            headers["Content-Length"] = str(promised)
        self.send_response(status, f"You asked for {self.path}")
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving(feed, tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.feed, server.asked, server.over = feed, [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
            server.url = server.url.replace("http:", "https:")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.over.set()
        server.shutdown()


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving(zipped(tmp_path / "f.zip", files_of(TARNWICK)).read_bytes()) as server:
        yield server


def whole_story(error):
    """Give the text of an error and of all those behind it, shown or not."""
    return repr(error) + whole_story(error.__cause__ or error.__context__) if error else ""


def test_a_downloaded_feed_is_kept_for_later_commands_and_its_key_is_not(site, tmp_path):
    url = f"{site.url.replace('//', f'//me:{KEY}@')}/{KEY}/feed.zip?api_key={KEY}#{KEY}"
    result = run("analyze", url, "-o", out := tmp_path / "out")
    assert site.asked[0][0] == f"/{KEY}/feed.zip?api_key={KEY}"
    assert site.asked[0][1]["Authorization"].startswith("Basic ")
    assert gtfshold.load(out).rules.equals(gtfshold.analyze(TARNWICK).rules)
    assert files_of(out / "feed-copy.zip") == files_of(TARNWICK)
    assert gtfshold.export(out, "gtfs", out / "holds.zip").holds > 0
    assert KEY not in result.output
    for path in out.iterdir():
        inside = files_of(path).values() if zipfile.is_zipfile(path) else [path.read_bytes()]
        assert KEY.encode() not in b"".join(inside), path.name


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("404", "404 Not Found"),
        ("401", "may need a key"),
        ("page", "web page"),
        ("huge", "download limit"),
        ("broken", "broke off"),
        ("chunks", "broke off"),
        ("stall", "timed out"),
        ("round", "redirects without end"),
        ("mislabelled", "not packed as the server says"),
    ],
)
def test_a_failed_download_names_its_cause_and_not_the_key(site, monkeypatch, path, cause):
    if path == "stall":
        monkeypatch.setattr(web, "STALL_SECONDS", 0.2)
    with pytest.raises(GtfsholdError, match=cause) as failure:
        gtfshold.analyze(f"{site.url}/{path}?key={KEY}")
    assert KEY not in whole_story(failure.value)


def test_a_server_that_is_down_is_named_without_the_key(site):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(web.WebError, match=r"refused|timed out") as failure:
            web.fetch(f"http://127.0.0.1:{deaf.getsockname()[1]}/rt?key={KEY}", seconds=5)
    assert KEY not in whole_story(failure.value)


@pytest.mark.parametrize("value", [f"{KEY}\n", f"{KEY}\u2019"])
def test_a_header_that_cannot_be_sent_is_not_quoted(site, value):
    with pytest.raises(web.WebError, match="header") as failure:
        web.fetch(site.url, {"X-Key": value})
    assert KEY not in whole_story(failure.value)


@pytest.mark.parametrize("option", ["ridership", "observed", "config"])
def test_an_address_in_place_of_a_path_is_refused_without_its_key(site, tmp_path, option):
    with pytest.raises(GtfsholdError, match="looks like a web address") as failure:
        crossing(tmp_path).analyze(**{option: f"{site.url}/counts.csv?key={KEY}"})
    assert KEY not in whole_story(failure.value)


@pytest.mark.parametrize("start", ["", "htp://", "ftp://"])
def test_a_mistyped_address_is_refused_without_its_key(site, start):
    with pytest.raises(GtfsholdError, match="looks like a web address") as failure:
        gtfshold.analyze(f"{site.url.replace('http://', start)}/feed.zip?key={KEY}")
    assert KEY not in whole_story(failure.value)


def test_a_gzipped_reply_is_decoded_and_the_path_is_encoded(site, tmp_path):
    web.download(f" {site.url}/Zürich bus/a%20b/gzip\n", tmp_path / "got.zip")
    assert (tmp_path / "got.zip").read_bytes() == site.feed
    assert site.asked[0][0] == "/Z%C3%BCrich%20bus/a%20b/gzip"


def test_headers_follow_a_redirect_only_on_the_same_server(site):
    assert web.fetch(f"{site.url}/moved?to=/feed", {"X-Key": KEY}) == site.feed
    assert [headers["X-Key"] for _, headers in site.asked] == [KEY, KEY]
    with serving(b"elsewhere") as other:
        assert web.fetch(f"{site.url}/moved?to={other.url}/", {"X-Key": KEY}) == b"elsewhere"
    assert KEY not in str(other.asked[0][1])


@pytest.mark.skipif(os.name == "nt", reason="the time zone cannot be set there")
def test_a_refusal_gives_its_status_and_when_to_try_again_in_any_form_and_zone(site, monkeypatch):
    forms = "%a, %d %b %Y %H:%M:%S GMT", "%A, %d-%b-%y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y"
    waits = {time.strftime(form, time.gmtime(time.time() + 600)): 600 for form in forms}
    try:
        monkeypatch.setenv("TZ", "CST6")
        time.tzset()
        for after, seconds in (waits | {"70": 70, "soon": 0}).items():
            with pytest.raises(web.WebError, match="429 Too Many") as failure:
                web.fetch(f"{site.url}/429?after={quote(after)}")
            assert failure.value.retry_after_s == pytest.approx(seconds, rel=0.1)
    finally:
        monkeypatch.undo()
        time.tzset()


def test_a_netrc_file_counts_only_where_the_user_gives_no_credentials(site, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login net password rc\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    moved = f"{site.url}/moved?to=/feed"
    web.fetch(moved, {"authorization": "Bearer mine"})
    web.fetch(moved.replace("//", "//me:pw@"))
    web.fetch(moved)
    sent = [headers["Authorization"] for _, headers in site.asked]
    assert sent == ["Bearer mine"] * 2 + ["Basic bWU6cHc="] * 2 + ["Basic bmV0OnJj"] * 2


@pytest.mark.skipif(not shutil.which("openssl"), reason="there is no openssl to make certificates")
def test_a_firewalls_certificate_counts_only_if_this_computer_trusts_it(tmp_path, monkeypatch):
    (tmp_path / "made").write_text(
        "[req]\ndistinguished_name=n\n[n]\n[ca]\nbasicConstraints=critical,CA:TRUE\n"
        "[server]\nsubjectAltName=IP:127.0.0.1\n"
    )
    new = "req -config made -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    for command in (
        f"{new} -x509 -extensions ca -subj /CN=Firewall -keyout ca.key -out ca.pem",
        f"{new} -subj /CN=Server -keyout key -out request",
        "x509 -req -in request -CA ca.pem -CAkey ca.key -extfile made -extensions server -out pem",
    ):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    tls, usual = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.create_default_context
    tls.load_cert_chain(tmp_path / "pem", tmp_path / "key")

    def as_in_python_3_13():
        context = usual()
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    with serving(b"snapshot", tls) as server:
        with pytest.raises(web.WebError, match=r"not trusted \(unable to get local issuer"):
            web.fetch(server.url)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert web.fetch(server.url) == b"snapshot"
        with pytest.raises(web.WebError, match="Hostname mismatch"):
            web.fetch(server.url.replace("127.0.0.1", "localhost"))


def test_a_small_reply_is_bounded_in_decoded_size_and_in_total_time(site):
    with pytest.raises(web.WebError, match="limit of 1 MB"):
        web.fetch(f"{site.url}/swelling", most_bytes=10**6)
    with pytest.raises(web.WebError, match="timed out"):
        web.fetch(f"{site.url}/drip", seconds=0.3)
    assert not [each for each in threading.enumerate() if each.name.endswith("(work)")]
