"""The object that :func:`gtfshold.retime` gives, and its files."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from gtfshold.analysis.store import to_frame
from gtfshold.cards.rule import CallRules
from gtfshold.inputs.feed.feed_files import FeedFiles
from gtfshold.retiming import words
from gtfshold.retiming.change_file import change_table
from gtfshold.retiming.draft_zip import draft_zip
from gtfshold.retiming.study import Study
from gtfshold.retiming.trip_lists import cycles, workbook
from gtfshold.web import pages
from gtfshold.web.out_of_date import card_stamp
from gtfshold.writing.documents import csv_bytes

TABLE, PAGE, WORKBOOK, DRAFT = FILES = "retiming.csv", "retiming.html", "retiming.xlsx", "draft.zip"


@dataclass(frozen=True)
class Retiming:
    """Changes to the timetable, weighed. As text, it is what ``gtfshold retime`` prints.

    Attributes:
        changes: One row for each change, as in retiming.csv.
        warnings: The rows that cannot be run, the trips that stayed, and what the records lack.
    """

    warnings: list[str]
    _study: Study = field(repr=False)

    @cached_property
    def changes(self) -> pd.DataFrame:
        return to_frame(change_table(self._study.changes))

    def as_dict(self) -> dict[str, Any]:
        """Give what ``gtfshold retime --json`` prints."""
        study = self._study
        return {
            "evidence": "recorded" if study.recorded else "simulated",
            "changes": change_table(study.changes).to_pylist(),
            "days": list(map(asdict, study.days)),
            "yearly_cost": words.yearly_cost(study),
            "has_draft": study.has_draft,
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        return words.summary(self._study)


def files_of(study: Study, feed: FeedFiles, card: CallRules) -> dict[str, bytes]:
    """Give each file's content, by name. A draft that cannot be run is left out."""
    page = pages.render(
        "retiming/retiming.html.jinja", study=study, say=words, cycles=cycles, card=card_stamp(card)
    )
    files = {
        TABLE: csv_bytes(change_table(study.changes)),
        PAGE: page.encode(errors="replace"),
        WORKBOOK: workbook(study),
    }
    return files | {DRAFT: draft_zip(feed, study.draft)} if study.has_draft else files
