"""Every assumption, its default and its limits, and the TOML file that changes them."""

import datetime as dt
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from gtfshold.arrays import Bools, Ints
from gtfshold.errors import GtfsholdError, check_format
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.encoding import decode_document
from gtfshold.inputs.tables.files import File
from gtfshold.model.forecast import PRESETS
from gtfshold.wording import listed, suggestion

FORMAT_VERSION = 1
CARDS = ("on-time", "balanced", "riders")
ISSUE = ("card_effective", "card_note")  # What the agency prints on a card that it issues.


@dataclass(frozen=True)
class Number:
    """A numeric setting. A ``local`` one may differ by hub, route and time of day."""

    default: float | None
    least: float
    most: float
    local: bool = True
    whole: bool = False
    percent: bool = False


NUMBERS = {
    "onboard": Number(15, 0, 5000),
    "transfers": Number(4, 0, 5000),
    "downstream_share": Number(0.5, 0, 20),
    "block_end_riders": Number(2, 0, 5000),
    "turnaround_min": Number(0, 0, 60),
    "max_hold_min": Number(10, 0, 60, whole=True),
    "last_trip_max_hold_min": Number(15, 0, 60, whole=True),
    "last_trip_penalty_min": Number(120, 1, 1440),
    "longest_wait_min": Number(120, 1, 1440),
    "min_headway_min": Number(20, 0, 1440),
    "max_gap_min": Number(10, 0, 29),
    "walk_min": Number(None, 0, 30),
    "a": Number(None, -30, 30),
    "b": Number(None, -0.99, 0.2),
    "delta2": Number(None, 0, 400),
    "per_min": Number(None, 0.5, 120),
    "start_mean_min": Number(None, -30, 60),
    "start_variance": Number(None, 0, 900),
    "wait_weight": Number(2, 0.1, 10, local=False),
    "boardings": Number(None, 1, 50_000_000, local=False),
    "transfer_share": Number(None, 0, 100, local=False, percent=True),
    "on_time": Number(None, 10, 100, local=False, percent=True),
    "on_time_early_min": Number(0, 0, 10, local=False),
    "on_time_late_min": Number(5, 1, 30, local=False),
    "keep_on_time": Number(None, 1, 100, local=False, percent=True),
    "call_share": Number(100, 0, 100, local=False, percent=True),
    "early_share": Number(None, 0, 60, local=False, percent=True),
    "hub_radius_m": Number(150, 0, 1000, local=False),
    "neighbour_reach_m": Number(300, 0, 2000, local=False),
    "walk_speed_m_s": Number(1.2, 0.1, 5, local=False),
    "pulse_significance": Number(0.01, 0.001, 0.5, local=False),
    "seed": Number(1, 0, 2**31, local=False, whole=True),
}
OTHERS: dict[str, Any] = {
    "lateness": "typical",
    "current": "none",
    "card": "balanced",
    "card_effective": "",
    "card_note": "",
    "knock_on": True,
    "ignore_declared": False,
    "join_stops": [],
    "exclude_stops": [],
    "timed_hubs": [],
    "encoding": "",
    "date_order": "",
    "observed_columns": {},
    "ridership_columns": {},
    "feed_names": {},
}
_THOUSANDS = re.compile(r"[0-9]+|[0-9]{1,3}([,. \u00a0][0-9]{3})+")
_QUOTED_NUMBER = re.compile(r"\s*-?[0-9]+(\.[0-9]+)?\s*")
_PASTED_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|[\u00a0\u202f]""")  # Outside quotes.
_SELECTORS = ("hub", "route", "feed", "from", "until")
_OF_NEIGHBOURS = (
    *("walk_min", "transfers", "lateness"),
    *("a", "b", "delta2", "per_min", "start_mean_min", "start_variance"),
)
_LOCAL = (*(key for key, number in NUMBERS.items() if number.local), "lateness")


@dataclass(frozen=True)
class Override:
    """Values for some hubs, routes and times. An empty selector matches everything.

    With ``feeds``, the values are for those neighbours' arrivals, and the routes are theirs.
    """

    values: dict[str, Any]
    hubs: list[str]
    routes: list[str]
    from_s: int
    until_s: int | None
    feeds: list[str] = field(default_factory=list)

    def covers(self, time_s: Ints) -> Bools:
        """Mark the times in its hours. Hours that pass midnight take in the early morning too."""
        if self.until_s is None:
            return time_s >= self.from_s
        on_the_clock = np.where(time_s < self.from_s, time_s + values.DAY_S, time_s)
        return np.asarray((on_the_clock >= self.from_s) & (on_the_clock < self.until_s))


@dataclass(frozen=True)
class Settings:
    """The assumptions of one analysis.

    Attributes:
        given: The values that the user set, which have been checked.
        sources: For each of those, "settings" or "option".
        name: The file, for messages.
    """

    given: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    overrides: list[Override] = field(default_factory=list)
    name: str = "The settings"

    def __getitem__(self, key: str) -> Any:
        return self.given.get(key, NUMBERS[key].default if key in NUMBERS else OTHERS[key])

    def source(self, key: str) -> str:
        """Say where a value came from: "default", "settings" or "option"."""
        return self.sources.get(key, "default")

    def with_options(self, where: str = "The option", /, **options: Any) -> "Settings":
        """Apply the options of a call, which replace the file's global values; None is unset."""
        given = {k: _checked(k, v, where) for k, v in options.items() if v is not None}
        sources = self.sources | dict.fromkeys(given, "option")
        return replace(self, given=self.given | given, sources=sources)

    def as_dict(self) -> dict[str, Any]:
        """Give every value and override, for storing."""
        every = {key: self[key] for key in (*NUMBERS, *OTHERS)}
        return every | {"overrides": [vars(override) for override in self.overrides]}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any], sources: Mapping[str, str]) -> "Settings":
        """Undo :meth:`as_dict`."""
        given = {key: value for key, value in stored.items() if key != "overrides"}
        return cls(given, dict(sources), [Override(**item) for item in stored["overrides"]])


Config = str | os.PathLike[str] | Mapping[str, Any] | None


def read_settings(config: Config) -> Settings:
    """Read a TOML file, or a mapping with the same keys."""
    if config is None:
        return Settings()
    if isinstance(config, Mapping):
        return _parse(dict(config), "The settings", Path())
    path = Path(config)
    text = decode_document(File.at(path, str(path)).read(), str(path))
    text = _PASTED_SPACE.sub(lambda found: found[1] or " ", text)
    try:
        return _parse(tomllib.loads(text), str(path), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise GtfsholdError(
            f"{path} is not valid TOML: {error}. Write one key = value a line, with text in "
            "straight quotes, a point for decimals, and / in paths."
        ) from None


def _parse(raw: dict[str, Any], name: str, folder: Path) -> Settings:
    check_format(name, raw.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    blocks = raw.pop("override", [])
    blocks = [blocks] if isinstance(blocks, dict) else blocks
    if not isinstance(blocks, list) or not all(isinstance(block, dict) for block in blocks):
        raise GtfsholdError(f"{name}: start each override with a line [[override]].")
    given = _values(raw, (*NUMBERS, *OTHERS, "override"), name, folder)
    overrides = [
        _override(block, f"{name}, override {number}", folder)
        for number, block in enumerate(blocks, 1)
    ]
    return Settings(given, dict.fromkeys(given, "settings"), overrides, name)


def _values(
    raw: Mapping[str, Any], allowed: tuple[str, ...], where: str, folder: Path
) -> dict[str, Any]:
    for key, value in raw.items():
        if key in allowed and (key in OTHERS or not isinstance(value, dict)):
            continue
        if key in NUMBERS or key in OTHERS:
            raise GtfsholdError(
                f"{where}: {key} is one value for the whole feed; write {key} = ... above the "
                "first [[override]]."
            )
        meant = suggestion(key, allowed) or f" The settings are {listed(allowed)}."
        if is_a_floor(key):
            meant = " For the share of departures that must be on time, use 'keep_on_time'."
        raise GtfsholdError(f"{where}: there is no setting '{key}'.{meant}")
    given = {key: _checked(key, value, f"{where}:") for key, value in raw.items()}
    if given.get("lateness", "typical") not in PRESETS:
        given["lateness"] = str(folder / given["lateness"])
    if given.get("card", "balanced") not in CARDS:
        given["card"] = str(folder / given["card"])
    return given


def is_a_floor(name: str) -> bool:
    """Tell a name such as min_on_time, which must not be steered to on_time: that sets lateness."""
    letters = re.sub("[^a-z]", "", name.lower())
    rest = letters.replace("ontime", "", 1)
    return rest != letters and len(rest) > 1 and not re.search("early|late", rest)


def _override(block: dict[str, Any], where: str, folder: Path) -> Override:
    rest = {key: value for key, value in block.items() if key not in _SELECTORS}
    given = _values(rest, (*_LOCAL, *_SELECTORS), where, folder)
    if not given:
        raise GtfsholdError(f"{where} sets nothing; add a value such as max_hold_min = 5.")
    start, end = (_time(block.get(key), f"{where}: {key}") for key in ("from", "until"))
    if start is not None and end is not None and end <= start:
        end += values.DAY_S
    hubs, routes, feeds = (_ids(block.get(key, []), f"{where}: {key}") for key in _SELECTORS[:3])
    if feeds and (others := [key for key in given if key not in _OF_NEIGHBOURS]):
        raise GtfsholdError(
            f"{where}: {others[0]} belongs to your own buses, so set it in an override without "
            f"feed. For another operator you can set {listed(_OF_NEIGHBOURS)}."
        )
    return Override(given, hubs, routes, start or 0, end, feeds)


def _time(value: object, where: str) -> int | None:
    if value is None:
        return None
    if not isinstance(value, str | dt.time) or (s := values.times(pa.array([str(value)]))[0]) < 0:
        raise GtfsholdError(f'{where} is {value!r}; write a time such as "18:30".')
    return int(s)


def _ids(value: object, where: str) -> list[str]:
    items = value if isinstance(value, list | tuple) else [value]
    if not all(type(item) in (str, int) for item in items):
        raise GtfsholdError(f'{where} is {value!r}; write ids in quotes, such as ["12", "7"].')
    return [str(item).strip() for item in items]


def _percentage(value: Any, where: str) -> Any:
    """Read 30 or "30%". A bare fraction is asked about, and anything else is given back."""
    text = str(value).strip()
    try:
        percent = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        return value
    if 0 < percent < 1 and not text.endswith("%"):
        raise GtfsholdError(
            f"{where} is {text}. Did you mean {100 * percent:g}%? Write {100 * percent:g}; or, if "
            f'you do mean under one percent, "{text}%".'
        )
    return int(percent) if percent.is_integer() else percent


def _number(key: str, value: Any, where: str) -> float:
    number = NUMBERS[key]
    if key == "boardings" and isinstance(value, str) and _THOUSANDS.fullmatch(value.strip()):
        value = int(re.sub(r"\D", "", value))
    value = _percentage(value, where) if number.percent else value
    if isinstance(value, str) and _QUOTED_NUMBER.fullmatch(value):
        value = float(value)
    numeric = hasattr(value, "__float__") and not isinstance(value, bool)
    if not (numeric and number.least <= value <= number.most) or (number.whole and value % 1):
        kind = "whole number" if number.whole else "percentage" if number.percent else "number"
        raise _wrong(where, value, f"a {kind} from {number.least:g} to {number.most:,.10g}")
    return int(value) if value % 1 == 0 else float(value)


def _wrong(where: str, value: object, wanted: str) -> GtfsholdError:
    return GtfsholdError(f"{where} is {value!r}; it must be {wanted}.")


def _checked(key: str, value: Any, file: str) -> Any:
    where, value = f"{file} {key}", os.fspath(value) if isinstance(value, os.PathLike) else value
    if key in NUMBERS:
        return _number(key, value, where)
    if key in ("exclude_stops", "timed_hubs"):
        return _ids(value, where)
    if key == "join_stops":
        if not isinstance(value, list) or not all(isinstance(group, list) for group in value):
            raise _wrong(where, value, 'lists of stop ids, such as [["101", "102"], ["7", "8"]]')
        return [_ids(group, where) for group in value]
    if key == "card_effective" and value != "":
        if (day := int(values.dates([str(value)], where)[0])) < 0:
            raise _wrong(where, value, "a date such as 2026-03-02")
        return dt.date.fromordinal(day).isoformat()
    if type(value) is not type(OTHERS[key]):
        kinds = {bool: "true or false", str: "text in quotes", dict: f"a section, [{key}]"}
        raise _wrong(where, value, kinds[type(OTHERS[key])])
    if isinstance(value, dict) and not all(isinstance(item, str) for item in value.values()):
        raise _wrong(where, value, "a section whose values are names in quotes")
    if key == "card" and (name := re.sub("[ _]", "-", value.strip().lower())) in CARDS:
        return name
    if key == "current":
        return str(CurrentRule.read(value, where))
    if key == "date_order" and value not in ("", "dmy", "mdy"):
        raise _wrong(where, value, '"dmy" or "mdy"')
    if key == "encoding" and value:
        try:
            b"a".decode(value, "replace")
        except LookupError:
            raise _wrong(where, value, 'a code page such as "cp1252" or "cp932"') from None
    return " ".join(value.split()) if key == "card_note" else value
