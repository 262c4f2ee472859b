"""The one place that speaks HTTP. No error from here holds a key from an address or a header.

``requests`` is imported on first use, so that reading a feed from disk does not pay for it.
"""

import io
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future
from http import HTTPStatus
from pathlib import Path
from typing import IO, TYPE_CHECKING

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import is_url, public_address

if TYPE_CHECKING:
    import requests

__all__ = ["WebError", "download", "fetch", "is_url", "public_address"]

MAX_DOWNLOAD_BYTES = 4 * 10**9
DOWNLOAD_SECONDS = 1800
STALL_SECONDS = 30
_TIMED_OUT = "it timed out"


class WebError(GtfsholdError):
    """A request that failed.

    Attributes:
        cause: A few words that follow "could not be downloaded:".
        status: The HTTP status, if the server answered with a refusal.
        retry_after_s: How long the server asked to be left alone, if it did.
    """

    def __init__(
        self, url: str, cause: str, status: int | None = None, retry_after_s: float | None = None
    ) -> None:
        super().__init__(f"{public_address(url)} could not be downloaded: {cause}.")
        self.cause, self.status, self.retry_after_s = cause, status, retry_after_s


def download(url: str, target: Path) -> None:
    """Fetch a feed into a file, giving up if it is too large or too slow."""
    try:
        with target.open("wb") as out:
            _copy(url, {}, out, MAX_DOWNLOAD_BYTES, DOWNLOAD_SECONDS)
    except WebError as error:
        raise GtfsholdError(
            f"{error} Check the address, or download it in a browser and give the file."
        ) from None


def fetch(
    url: str,
    headers: Mapping[str, str] | None = None,
    *,
    most_bytes: int = 100 * 10**6,
    seconds: float = STALL_SECONDS,
) -> bytes:
    """Give the body of a small reply, decoded, within ``seconds`` in all.

    ``headers`` go only to the host of ``url``, and not to another that it redirects to.

    Raises:
        WebError: There was no whole, successful reply in time.
    """
    body: Future[bytes] = Future()

    def work() -> None:
        try:
            _copy(url, headers or {}, out := io.BytesIO(), most_bytes, seconds)
            body.set_result(out.getvalue())
        except Exception as error:
            body.set_exception(error)

    # A socket's timeout bounds neither the lookup of a name nor headers that come drop by drop.
    worker, deadline = threading.Thread(target=work, daemon=True), time.monotonic() + seconds
    worker.start()
    while worker.is_alive() and time.monotonic() < deadline:
        worker.join(0.1)  # In short waits, as Windows hears Ctrl+C only between them.
    if not body.done():
        raise WebError(url, _TIMED_OUT)
    return body.result()


def _copy(
    url: str, headers: Mapping[str, str], out: IO[bytes], most_bytes: int, seconds: float
) -> None:
    from gtfshold.inputs import web_session

    deadline = time.monotonic() + seconds
    try:
        with (
            web_session.Session(headers) as session,
            session.get(url.strip(), stream=True, timeout=min(seconds, STALL_SECONDS)) as reply,
        ):
            if reply.status_code >= 300:
                status = reply.status_code
                raise WebError(url, _refusal(status), status, web_session.retry_after_s(reply))
            cause = _copy_body(reply, out, most_bytes, deadline)
    except WebError:
        raise
    except web_session.FAILURES as error:
        cause = web_session.cause_of(error)
    if cause:  # Raised out here, so that the library's error, which quotes the key, is not chained.
        raise WebError(url, cause)


def _copy_body(reply: "requests.Response", out: IO[bytes], most_bytes: int, deadline: float) -> str:
    """Give the reason for stopping short, or nothing."""
    too_large = f"it is larger than the download limit of {most_bytes / 1e6:,g} MB"
    if (reply.raw.length_remaining or 0) > most_bytes:
        return too_large
    while block := reply.raw.read1(1 << 20, decode_content=True):
        out.write(block)
        if out.tell() > most_bytes:
            return too_large
        if time.monotonic() > deadline:
            return _TIMED_OUT
    return ""


def _refusal(status: int) -> str:
    """Use the standard's words, as a server's own may repeat the key."""
    phrase = next((f" {known.phrase}" for known in HTTPStatus if known == status), "")
    hint = ", so it may need a key, or another one" if status in (401, 403) else ""
    return f"the server answered {status}{phrase}{hint}"
