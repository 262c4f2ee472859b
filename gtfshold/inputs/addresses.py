"""Web addresses as they may be shown and stored: with nothing in them that could be a key."""

import os
import re
from urllib.parse import unquote

from gtfshold.errors import GtfsholdError

_HIDDEN = "***"
# pathlib leaves one slash of the two after the scheme, and on Windows turns it round.
_SCHEME = r"[A-Za-z][A-Za-z0-9+.-]+:[/\\]+"
_HOST = re.compile(r"([\w.-]+|\[[0-9A-Fa-f:.]+\])(:\d{1,5})?")
_LIKE_AN_ADDRESS = re.compile(rf"^\W*{_SCHEME}|\?[^/\\]*=|^[^/\\]+:[^/\\]+@|\.\w+\?\w")
_SPEAKS_OF_A_KEY = re.compile(
    r"key(?![a-z])|token|secret|passw|auth(?!orit)|(?<![a-z])(sig|pwd)(?![a-z])|signature", re.I
)
_WORDS = re.compile(r"(?:[A-Z]{1,5}|[^\W\d_A-Z]{1,15})?(?:[A-Z][^\W\d_A-Z]{2,14}){0,4}")
_NUMBER = re.compile(r"v?\d{1,4}|20\d{6}")  # A version, a year or a date.
_EXTENSION = re.compile(r"(?:\.(?:zip|pb|bin|json|txt|csv|gz|aspx?|ashx|php|toml|xlsx))*$", re.I)


def is_url(text: str) -> bool:
    """Tell an http(s) address from a path."""
    return text.strip().lower().startswith(("http://", "https://"))


def public_address(url: str) -> str:
    """Drop the user, password, query and fragment, and hide any part of the path but plain words.

    Any text will do, however malformed, and giving the result again changes nothing.
    """
    scheme = re.match(rf"\W*({_SCHEME})", url)
    start = scheme[1].rstrip("/\\") + "//" if scheme else ""
    rest = re.split(r"[?#]", url[scheme.end() if scheme else 0 :])[0].strip()
    host, *path = re.split(r"[/\\]", rest)
    if not _HOST.fullmatch(host):  # A password may hold a slash, so all up to the last @ goes.
        host, *path = re.split(r"[/\\]", rest.rpartition("@")[2])
    if not _HOST.fullmatch(host):
        return start + _HIDDEN
    path = [re.split(r"[;&]", part)[0] for part in path]
    return start + "/".join([host, *map(_public_part, path, ["", *path])])


def refuse_address(path: str | os.PathLike[str]) -> None:
    """Stop at a web address given in place of a path, before any message can quote its key."""
    text = os.fspath(path)
    if _LIKE_AN_ADDRESS.search(text) and not os.path.lexists(text):
        raise GtfsholdError(
            f"{public_address(text)} looks like a web address, and only a feed's http:// or "
            "https:// address can be downloaded; save the file and give its path."
        )


def _public_part(part: str, before: str) -> str:
    stem = _EXTENSION.sub("", part)
    if _SPEAKS_OF_A_KEY.search(f"{before} {stem}") or not _is_plain(unquote(stem)):
        return _HIDDEN + part[len(stem) :]
    return part


def _is_plain(name: str) -> bool:
    """Tell words, versions and dates from the jumble of letters and digits that keys are."""
    pieces = re.split(r"[-_. ]", name)
    numbers = [piece for piece in pieces if _NUMBER.fullmatch(piece)]
    words = [piece for piece in pieces if _WORDS.fullmatch(piece)]
    return len(numbers) + len(words) == len(pieces) and len("".join(numbers)) <= 10
