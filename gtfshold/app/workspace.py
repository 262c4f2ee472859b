"""The planner's folder of analyses, and what the app keeps in each. docs/app.md lists the files.

An analysis folder stays an ordinary one. The commands and Excel may change it at any time, so
whatever is read from it is read again when a file has changed.
"""

import hashlib
import itertools
import json
import shutil
import time
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import tomlkit

from gtfshold.analysis import folder
from gtfshold.analysis.analysis import Analysis, load, source_of
from gtfshold.analysis.edits import Edited, edited_rules
from gtfshold.analysis.store import STORE, Stored
from gtfshold.app.jobs import SETTINGS, Call
from gtfshold.errors import GtfsholdError, check_format
from gtfshold.inputs.settings import CARDS, Settings, read_settings
from gtfshold.model.forecast import PRESETS
from gtfshold.wording import gtfs_time
from gtfshold.writing.safely import recover, staged

FORMAT_VERSION, NOTES = 1, "app.json"
INPUTS, RECORDS, COUNTS = "inputs", "records", "counts"
READ = (STORE, *folder.READ_AS_EDITS)  # The files that results follow from.


def unused(path: Path) -> Path:
    """Give a path that nothing has yet: this one, or else one with a number."""
    stem, dot, endings = path.name.partition(".")
    numbered = (path.with_name(f"{stem}-{number}{dot}{endings}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not each.exists())


def analyses(root: Path) -> dict[str, "Work"]:
    """Give the analyses by name, latest first. A request can name only one of these."""
    for path in (paths := [*root.glob("*/"), root]):
        recover(path)
    found = [Work(path, root) for path in paths if (path / STORE).is_file()]
    return {each.name: each for each in sorted(found, key=lambda each: -each.changed(STORE, NOTES))}


class Work:
    """An analysis folder in the app's ``root``, which may itself be one. It is read when needed."""

    def __init__(self, path: Path, root: Path) -> None:
        self.path, self.name = path, "-" if path == root else path.name
        self.version = [path, *map(self.changed, (SETTINGS, *READ))]

    @cached_property
    def analysis(self) -> Analysis:
        return load(self.path)

    @property
    def stored(self) -> Stored:
        return source_of(self.analysis).stored

    @cached_property
    def edited(self) -> Edited:
        """The rules in force, with any edits made in a spreadsheet."""
        return edited_rules(self.analysis)

    def changed(self, *names: str) -> float:
        """Give when the last of some files was changed, or 0 if there is none."""
        paths = (self.path / name for name in names)
        return max((path.stat().st_mtime for path in paths if path.exists()), default=0)

    def stamp(self, screen: str) -> str:
        """Sum up what a screen was drawn from. A form with another stamp is out of date."""
        return hashlib.sha256(repr([self.version, self.noted(screen)]).encode()).hexdigest()

    def files(self, subfolder: str) -> list[str]:
        """List the files in a subfolder, as a command run here would name them."""
        return sorted(f"{subfolder}/{path.name}" for path in (self.path / subfolder).glob("[!.]*"))

    def write(self, name: str, text: str) -> None:
        """Write a file whole or not at all."""
        with staged(self.path) as stage:
            (stage / name).write_bytes(text.encode())

    def move(self, name: str | Path, subfolder: str) -> Path:
        """Move a file to a subfolder, and never over another."""
        (self.path / subfolder).mkdir(exist_ok=True)
        return (self.path / name).rename(unused(self.path / subfolder / Path(name).name))

    def keep_copies(self, paths: Iterable[Path]) -> None:
        """Copy some files that are about to be replaced to a subfolder named for this moment."""
        place = unused(self.path / "earlier" / time.strftime("%Y-%m-%d_%H%M%S"))
        for path in filter(Path.is_file, paths):
            place.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, place)

    def noted(self, key: str) -> Any:
        """Give one part of the app's notes: unfinished work, or what was last done."""
        return self._notes().get(key) or {}

    def note(self, key: str, value: Any) -> None:
        """Replace one part of the notes."""
        self.write(NOTES, json.dumps(self._notes() | {key: value}))

    def _notes(self) -> dict[str, Any]:
        try:
            notes = dict(json.loads((self.path / NOTES).read_bytes()))
        except FileNotFoundError:
            return {"format_version": FORMAT_VERSION}
        except (ValueError, TypeError):
            raise GtfsholdError(f"{self.path / NOTES} is damaged; move it away.") from None
        check_format(self.path / NOTES, notes.get("format_version"), FORMAT_VERSION)
        return notes

    def settings(self) -> dict[str, Any]:
        """Give what the planner has set: in the app's file, unless a command has run since."""
        saved = self._plain(read_settings(self.path / SETTINGS)) if self.changed(SETTINGS) else {}
        if self.changed(SETTINGS) >= self.changed(STORE):
            return saved
        columns = {key: saved[key] for key in saved if key == "observed_columns"}
        return columns | self._plain(self.stored.settings)

    def save_settings(self, settings: dict[str, Any]) -> None:
        """Write the settings file that the commands shown are given."""
        self.keep_copies([self.path / SETTINGS])
        self.write(SETTINGS, tomlkit.dumps({"format_version": 1, **settings}))

    def _plain(self, settings: Settings) -> dict[str, Any]:
        """Give settings as a file has them, but for the card, which is always an option."""
        keys = (key for key in settings.given if settings.source(key) != "default")
        given = {key: settings[key] for key in keys if key != "card"}
        overrides = [
            {"hub": each.hubs, "route": each.routes, "feed": each.feeds}
            | {"from": gtfs_time(each.from_s)}
            | ({} if each.until_s is None else {"until": gtfs_time(each.until_s)})
            | each.values
            for each in settings.overrides
        ]
        for values in (given, *overrides):
            if values.get("lateness", "typical") not in PRESETS:
                values["lateness"] = self._from_here(values["lateness"])
        return given | ({"override": overrides} if overrides else {})

    def _from_here(self, place: str) -> str:
        path = (self.path / place if (self.path / place).exists() else Path(place)).resolve()
        return (path.relative_to(self.path) if path.is_relative_to(self.path) else path).as_posix()

    def analysis_again(self, settings: dict[str, Any], **options: Any) -> Call:
        """Give the call that analyses the same feed, dates and counts, with the card in force."""
        stored, book = self.stored, self.path / folder.CARD_WORKBOOK
        sources = stored.frame("rules")[["onboard_source", "transfer_source"]].to_numpy().flat
        if any(each.startswith("counted") for each in sources) and not self.files(COUNTS):
            raise GtfsholdError(
                "This analysis used passenger counts, which it does not keep; choose them again "
                "under Your numbers."
            )
        own = book.name if book.is_file() and not folder.is_as_written(book) else folder.CARD
        own = own if self.changed(own) else ""  # The first formats have no card.csv.
        feed = folder.FEED_COPY if stored.feed.copied else source_of(self.analysis).files.location
        dates = [day.date for day in stored.dates]
        return Call(
            *("analyze", self._from_here(feed)),
            out=".",
            config=settings,
            card=stored.card if stored.card in CARDS and not self.edited.card_edited else own,
            dates=None if dates == self.noted("usual dates") else dates,
            with_feeds=[each.location for each in stored.neighbours],
            ridership=self.files(COUNTS),
            **options,
        )
