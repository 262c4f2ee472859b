"""Asking a GTFS-Realtime address for its snapshot. No error from here holds a key."""

import re
import time
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.realtime.messages import Snapshot, parse_snapshot
from gtfshold.inputs.tables.files import looks_like_web_page
from gtfshold.inputs.web import WebError, fetch, is_url

LONGEST_RETRY_S = 24 * 3600  # The most that a Retry-After is obeyed.
_MOST_BYTES = 100 * 10**6
_HEADER_NAME, _HEADER_VALUE = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII), re.compile(r"[ -~]*")


def poll(url: str, headers: Mapping[str, str], source: str = "") -> tuple[Snapshot, bytes]:
    """Give an address's snapshot, and its bytes.

    Raises:
        WebError: There was no reply, or it was not a whole snapshot.
    """
    data = fetch(url, headers, most_bytes=_MOST_BYTES)
    if data.startswith(b"\x1f\x8b"):  # A gzip file that the server does not declare.
        with suppress(zlib.error):
            unpacker = zlib.decompressobj(wbits=31)
            unpacked = unpacker.decompress(data, _MOST_BYTES)
            data = unpacked if unpacker.eof else data
    if (snapshot := parse_snapshot(data, int(time.time()), source)) is None:
        raise WebError(url, _what_instead(data))
    return snapshot, data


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
        return "the reply was JSON or text; the binary form, often named .pb, is needed"
    if data.startswith(b"PK"):
        return "the reply was a zip, perhaps the timetable, and not GTFS-Realtime"
    return "the reply was cut off, or is not GTFS-Realtime"
