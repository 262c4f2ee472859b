"""Where two analyses assumed different things, so that not every change is the timetable's."""

from typing import Any

from gtfshold.comparison.sides import Side
from gtfshold.inputs.settings import NUMBERS, OTHERS, Settings
from gtfshold.model.forecast import PRESETS
from gtfshold.wording import listed

_HOW_FILES_ARE_READ = ("encoding", "date_order", "observed_columns", "ridership_columns")
_COUNTED = ("Riders on board", "Riders changing")


def differing_assumptions(before: Side, after: Side) -> list[str]:
    """Word each difference, such as "onboard: 15 before, 30 after"."""
    old, new = _assumed(before), _assumed(after)
    found = [
        f"{name}: {old[name]} before, {new[name]} after"
        for name in old
        if name in new and old[name] != new[name]
    ]
    one, other = before.source.stored, after.source.stored
    if one.fits != other.fits and old["lateness"] == new["lateness"]:
        found.append("lateness: fitted to other observations")
    if one.settings.overrides != other.settings.overrides:
        found.append("the overrides in the settings")
    return found


def _assumed(side: Side) -> dict[str, str]:
    settings: Settings = side.source.stored.settings
    keys = [key for key in (*NUMBERS, *OTHERS) if key not in _HOW_FILES_ARE_READ]
    found = {key: _in_words(settings[key]) for key in keys}
    found["lateness"] = settings["lateness"] if settings["lateness"] in PRESETS else "fitted"
    found["gtfshold's version"] = side.about["gtfshold_version"]
    for each in side.about["assumptions"]:
        if each["name"] in _COUNTED:
            found[each["name"].lower()] = "assumed" if each["source"] == "assumed" else "counted"
    return found


def _in_words(value: Any) -> str:
    if isinstance(value, list):
        return listed(map(_in_words, value)) or "none"
    return (
        "not set"
        if value is None
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )
