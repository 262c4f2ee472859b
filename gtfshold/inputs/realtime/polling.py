"""Asking GTFS-Realtime addresses for their snapshots. No error from here holds a key."""

import itertools
import re
import threading
import time
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import is_url, public_address
from gtfshold.inputs.realtime.messages import Snapshot, parse_snapshot
from gtfshold.inputs.tables.files import looks_like_web_page
from gtfshold.inputs.web import WebError, fetch

# Some servers send JSON unless asked for protobuf, which goes by several names.
_ACCEPT = (
    "application/x-protobuf, application/protobuf, application/x-google-protobuf, "
    "application/octet-stream;q=0.9, */*;q=0.1"
)
_MOST_BYTES = 100 * 10**6
_HEADER_NAME, _HEADER_VALUE = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII), re.compile(r"[ -~]*")


class Reply(NamedTuple):
    """What one poll gave: a snapshot and its bytes, or else the cause of its failure.

    Attributes:
        wait_s: How long the server will be left alone, because it asked to be.
    """

    snapshot: Snapshot | None = None
    data: bytes = b""
    failure: str = ""
    wait_s: float = 0


class Poller:
    """Polls each address in a thread of its own, so that a slow one holds up no other.

    Each address's taker is given its replies, and no two takers run at once. A server that asks to
    be left alone is, for up to ``longest_wait_s``. Close the poller when done.
    """

    def __init__(
        self,
        takers: Mapping[str, Callable[[Reply], None]],
        headers: Mapping[str, str],
        every_s: float,
        polls: int | None,
        longest_wait_s: float,
    ) -> None:
        self._takers, self._headers = takers, {"Accept": _ACCEPT, **headers}
        self._every_s, self._polls, self._longest_wait_s = every_s, polls, longest_wait_s
        self._stop, self._taking = threading.Event(), threading.Lock()
        self._crash: Exception | None = None
        self._threads = [
            threading.Thread(target=self._keep_polling, args=each, daemon=True)
            for each in enumerate(takers)
        ]
        for thread in self._threads:
            thread.start()

    def wait(self, seconds: float) -> bool:
        """Wait for the last of the polls, and say whether it came in time."""
        deadline = time.monotonic() + seconds
        while (busy := any(t.is_alive() for t in self._threads)) and time.monotonic() < deadline:
            time.sleep(0.02)  # In short waits, as Windows hears Ctrl+C only between them.
        return not busy

    def close(self) -> None:
        """Stop, giving up any poll in hand."""
        self._stop.set()
        for thread in self._threads:
            thread.join()
        if self._crash:
            raise self._crash

    def _keep_polling(self, number: int, url: str) -> None:
        due = time.monotonic()
        try:
            for _ in itertools.islice(itertools.count(), self._polls):
                if self._stop.wait(max(due - time.monotonic(), 0)):
                    return
                began, reply = time.monotonic(), self._poll(url, str(number))
                due = max(began + self._every_s, time.monotonic() + reply.wait_s)
                with self._taking:
                    if not self._stop.is_set():
                        self._takers[url](reply)
        except Exception as error:  # A fault of ours, which must not end one thread in silence.
            self._crash = error
            self._stop.set()

    def _poll(self, url: str, source: str) -> Reply:
        try:
            data = fetch(url, self._headers, most_bytes=_MOST_BYTES, stop=self._stop)
        except WebError as error:
            return Reply(failure=error.cause, wait_s=min(error.retry_after_s, self._longest_wait_s))
        with suppress(zlib.error):  # It may be a gzip file that the server does not declare.
            unpacked = (unpacker := zlib.decompressobj(wbits=31)).decompress(data, _MOST_BYTES)
            data = unpacked if unpacker.eof else data
        snapshot = parse_snapshot(data, int(time.time()), source)
        return Reply(failure=_what_instead(data)) if snapshot is None else Reply(snapshot, data)


def labels(urls: Sequence[str]) -> dict[str, str]:
    """Give each address as it may be shown, numbering those that then look alike."""
    shown = list(map(public_address, urls))
    return {
        url: f"{label} (address {number})" if shown.count(label) > 1 else label
        for number, (url, label) in enumerate(zip(urls, shown, strict=True), 1)
    }


def check_addresses(urls: Sequence[str]) -> None:
    """Stop at one that is not a web address, without quoting it: it may be a stray key."""
    for number, url in enumerate(urls, 1):
        if not is_url(url):
            raise GtfsholdError(
                f"Address {number} does not start with http:// or https://; give the agency's "
                "GTFS-Realtime address, and put each address and header in double quotes."
            )


def read_headers(headers: Mapping[str, str] | Sequence[str] | None) -> dict[str, str]:
    """Take headers by name, or each as NAME:VALUE."""
    if isinstance(headers, Mapping):
        headers = [f"{name}:{value}" for name, value in headers.items()]
    found = {}
    for number, line in enumerate([headers] if isinstance(headers, str) else headers or [], 1):
        name, colon, value = (part.strip() for part in line.partition(":"))
        if not (colon and _HEADER_NAME.fullmatch(name) and _HEADER_VALUE.fullmatch(value)):
            raise GtfsholdError(
                f"Header {number} is not a name, a colon and a value in plain letters; write it "
                'like --header "x-api-key:YOUR-KEY".'
            )
        found[name] = value
    return found


def _what_instead(data: bytes) -> str:
    if not data:
        return "the reply was empty"
    if looks_like_web_page(data):
        return "the reply was a web page, perhaps asking to sign in, and not a snapshot"
    if data.lstrip(b"\xef\xbb\xbf \r\n\t").startswith((b'{"', b"{\n", b"{\r", b"[", b"header")):
        return (
            "the reply was JSON or text; the binary form is needed, which may have its own "
            "address, often named .pb, or its own --header for Accept"
        )
    if data.startswith(b"PK"):
        return "the reply was a zip, perhaps the timetable, and not GTFS-Realtime"
    return "the reply was cut off, or is not GTFS-Realtime"
