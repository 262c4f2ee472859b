"""A hub's name for people, and its id for files."""

import re
import unicodedata
from collections import Counter
from functools import cache

_WORD, _WORDY = re.compile("[A-Za-z0-9]+"), re.compile("[a-z]{3}")
_INVISIBLE = re.compile("[\u00ad\u200b\u2060\ufeff]")
_BAY = re.compile(
    r"[\s,:(–-]+((bay|gate|platform|stand|berth|track|dock|stop)\s*#?\s*\w{1,2}"
    r"|arriv(e|als?)|depart(ures?)?)\)?$",
    re.IGNORECASE,
)


def hub_name(stop_name: str) -> str:
    """Name a hub after its main stop, less any "Bay 2" or "Arrivals"."""
    name = as_typed(stop_name)
    return _BAY.sub("", name) or name


def as_typed(name: str) -> str:
    """Give a name as someone would type it: plain single spaces, and nothing invisible."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", _INVISIBLE.sub("", name))
    return " ".join(name.split())


def hub_ids(names: list[str], stop_ids: list[str]) -> list[str]:
    """Name hubs after themselves; add the stop's id where names clash or are not Latin."""
    slugs = [each.lower() for each in map(cache(slug), names)]
    uses = Counter(slugs)
    taken: Counter[str] = Counter()
    ids = []
    for name, stop_id in zip(slugs, stop_ids, strict=True):
        wordy = _WORDY.search(name)
        text = name if wordy and uses[name] == 1 else f"{name if wordy else 'hub'}-{slug(stop_id)}"
        taken[text] += 1
        ids.append(text if taken[text] == 1 else f"{text}.{taken[text]}")
    return ids


def slug(text: str, most: int = 32) -> str:
    """Reduce text to ASCII letters, digits and hyphens, which survive any spreadsheet."""
    if not text.isascii():
        plain = unicodedata.normalize("NFKD", text.replace("ø", "o").replace("ß", "ss"))
        text = plain.encode("ascii", "ignore").decode()
    text = "-".join(_WORD.findall(text))
    return text if len(text) <= most else text[: most + 1].rpartition("-")[0] or text[:most]
