"""Marking the pages in a folder that were made under an earlier analysis or card."""

import hashlib
import re
from contextlib import suppress
from pathlib import Path

from markupsafe import Markup

from gtfshold.cards.rule import CallRules
from gtfshold.errors import GtfsholdError
from gtfshold.web import pages
from gtfshold.writing.documents import OwnFiles

_COMMANDS = {"scorecard": "scorecard", "retiming": "retime"}  # That make each page.
_CURRENT = "<!-- current -->"


def card_stamp(card: CallRules) -> Markup:
    """Give the unseen note, at the top of a page, of the card that it was made under."""
    digest = hashlib.sha256(card.limit_min.tobytes() + card.grace_min.tobytes()).hexdigest()
    return Markup(f"{_CURRENT}<!-- card {digest[:16]} -->")


def mark_out_of_date(folder: Path, card: CallRules | None = None, but: str = "") -> list[str]:
    """Say so on the pages, and in warnings. Spare ``but``, and those made under a ``card``."""
    warnings = []
    for name, command in _COMMANDS.items():
        if not (page := folder / f"{name}.html").is_file() or name == but:
            continue
        stamp = re.search(rb"<!-- card \w+ -->", page.read_bytes())
        if card is not None and (not stamp or stamp[0].decode() in card_stamp(card)):
            continue
        note = f"This {name} is of an earlier analysis or card; run gtfshold {command} again."
        with suppress(GtfsholdError):  # If the page is locked, the warning must do.
            OwnFiles(name).amend_page(folder, _CURRENT, str(pages.macros().caution(note)))
        warnings.append(f"{page}: {note}")
    return warnings
