"""Making a card the agency's own, as a planner does who saves it over card.csv."""

import shutil
from itertools import count
from pathlib import Path

from gtfshold.analysis.analysis import Analysis, source_of
from gtfshold.analysis.folder import CARD, CARD_WORKBOOK, is_as_written, stamp
from gtfshold.cards.card_file import Rows, card_table, read_rows
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.settings import Settings
from gtfshold.writing.documents import write_csv
from gtfshold.writing.safely import staged

EARLIER = "earlier-cards"


def card_stamp(folder: Path) -> str:
    """Give a text that changes whenever a folder's card does."""
    return stamp(folder, (CARD, CARD_WORKBOOK))


def adopt_card(
    analysis: Analysis,
    rows: Rows,
    effective: str = "",
    note: str = "",
    replacing: str | None = None,
) -> Path | None:
    """Write the folder's card.csv, and give the place where the card before it is kept.

    Args:
        effective, note: As the settings ``card_effective`` and ``card_note``.
        replacing: The :func:`card_stamp` of the card that the planner last saw.
    """
    source = source_of(analysis)
    if (folder := source.folder) is None:
        raise GtfsholdError("This analysis has no folder; give analyze one to write to.")
    issue = Settings().with_options("The card's", card_effective=effective, card_note=note).given
    lines, _ = source.stored.lines_of(read_rows(rows))
    text, book = folder / CARD, folder / CARD_WORKBOOK
    in_use = [text] if text.is_file() else []
    in_use += [book] if book.is_file() and not is_as_written(book) else []
    kept = None
    with staged(folder, remove=[path.name for path in in_use], alone=True) as stage:
        if replacing not in (None, card_stamp(folder)):
            raise GtfsholdError(f"{text} has changed since you opened it; look at it again first.")
        (folder / EARLIER).mkdir(exist_ok=True)
        for path in in_use:
            places = (folder / EARLIER / f"card-{number}{path.suffix}" for number in count(1))
            kept = next(place for place in places if not place.exists())
            shutil.copy2(path, kept)
        with (stage / CARD).open("wb") as out:
            write_csv(card_table(lines, issue), out)
    return kept
