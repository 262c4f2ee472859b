"""The file that ``fit`` writes and ``--lateness`` reads. See docs/files.md for its layout."""

import hashlib
import json
import math
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

from gtfshold.errors import GtfsholdError, check_format
from gtfshold.inputs.feed.timetable import DAY_TYPES
from gtfshold.inputs.settings import NUMBERS
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.encoding import decode_document
from gtfshold.inputs.tables.files import File
from gtfshold.model.forecast import PRESETS
from gtfshold.wording import listed, suggestion

FORMAT = "gtfshold lateness"
FORMAT_VERSION = 1
Fitted: TypeAlias = dict[str, Any]  # The file's content.

PARAMETERS = ("a", "b", "delta2", "start_mean_min", "start_variance", "padding_min")
OF_TRIP = ("a", "delta2", "start_mean_min", "start_variance", "padding_min")
SHAPES = ("skew", "tail", "start_skew", "start_tail")
_RANGES = {key: (number.least, number.most) for key, number in NUMBERS.items()} | {
    **dict.fromkeys(("padding_min", "arrival_min", "departure_min"), (-60, 60)),
    **dict.fromkeys(("skew", "start_skew"), (-20, 20)),
    **dict.fromkeys(("tail", "start_tail"), (0.5, 1000)),
}


def read_lateness(name: str) -> Fitted:
    """Read a lateness file, and check all that the analysis will read: it may have been edited."""
    if not Path(name).exists():
        raise GtfsholdError(
            f"Lateness '{name}' is neither 'typical', 'paper' nor a file written by gtfshold fit."
            + suggestion(Path(name).name, list(PRESETS))
        )
    text = decode_document(File.at(Path(name), name).read(), name)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise GtfsholdError(
            f"{name} is not a lateness file ({error}); write one with gtfshold fit, or give "
            "observed times to --observed."
        ) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise GtfsholdError(f"{name} is not a lateness file; write one with gtfshold fit.")
    check_format(name, content.get("format_version"), FORMAT_VERSION)
    _check_numbers(content, name, ("per_min",))
    _check_numbers(content.get("network"), f"{name}, network", (*PARAMETERS, *SHAPES))
    for section, numbers, ids in (
        ("groups", PARAMETERS, ("route_id",)),
        ("trips", OF_TRIP, ("route_id", "day_type", "stop_id", "time")),
        ("stops", ("arrival_min", "departure_min"), ("route_id", "stop_id")),
    ):
        if not isinstance(content.setdefault(section, []), list):
            raise GtfsholdError(f"{name}: {section} must be a list; run gtfshold fit again.")
        for number, entry in enumerate(content[section], 1):
            where = f"{name}, {section} entry {number}"
            _check_numbers(entry, where, numbers)
            _check_scope(entry, where, ids)
    if not isinstance(content.setdefault("days", []), list):
        raise GtfsholdError(f"{name}: days must be a list of dates; run gtfshold fit again.")
    return content


def left_to_preset(fit: Fitted) -> list[str]:
    """Name what a fit's records were too few to measure. Such a figure has an error of null."""
    errors, running = fit["network"].get("errors"), fit.get("running_measured")
    unknown = [key for key in errors if errors[key] is None] if isinstance(errors, dict) else []
    parts = ["starts"] if "start_mean_min" in unknown else []
    if isinstance(running, float) and running < 1:
        return [*parts, f"{1 - running:.0%} of the running"]
    return [*parts, "time lost on the way"] if "a" in unknown else parts


def band_s(entry: dict[str, Any]) -> tuple[int, int]:
    """Give the times of day from and until which an entry applies."""
    return seconds(str(entry.get("from") or "0:00")), seconds(str(entry.get("until") or "999:00"))


@lru_cache(4096)
def seconds(time: str) -> int:
    """Read one of the file's times; below 0 if it is none."""
    return int(values.times(pa.array([time]))[0])


def to_bytes(content: Fitted) -> bytes:
    """Write the file with one line to each entry, so that it can be read and compared."""

    def block(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            lines = ",\n    ".join(json.dumps(item, ensure_ascii=False) for item in value)
            return f"[\n    {lines}\n  ]"
        indent = 2 if isinstance(value, dict) else None
        return json.dumps(value, ensure_ascii=False, indent=indent).replace("\n", "\n  ")

    entries = (content | {"checksum": _checksum(content)}).items()
    lines = ",\n".join(f'  "{key}": {block(value)}' for key, value in entries)
    return f"{{\n{lines}\n}}\n".encode(errors="backslashreplace")


def is_untouched(path: Path) -> bool:
    """Tell a file that ``fit`` wrote, and that nobody has edited since."""
    try:
        content = json.loads(path.read_bytes())
        return bool(content.pop("checksum") == _checksum(content))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return False


def _checksum(content: Fitted) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _check_numbers(entry: Any, where: str, keys: tuple[str, ...]) -> None:
    for key in keys:
        value = entry.get(key) if isinstance(entry, dict) else None
        least, most = _RANGES[key]
        number = value if isinstance(value, int | float) else math.nan
        if isinstance(value, bool) or not least <= number <= most:
            raise GtfsholdError(
                f"{where}: {key} is {'missing' if value is None else repr(value)}; it must be a "
                f"number from {least:g} to {most:g}."
            )


def _check_scope(entry: dict[str, Any], where: str, ids: tuple[str, ...]) -> None:
    """Check the keys that say which trips an entry is for."""
    if not all(isinstance(entry.get(key), str) for key in ids):
        raise GtfsholdError(f"{where}: give {listed(ids)} as text in quotes.")
    if entry.get("direction_id") not in (None, 0, 1):
        raise GtfsholdError(f"{where}: direction_id must be 0, 1 or null.")
    if entry.get("day_type") not in (None, *DAY_TYPES):
        raise GtfsholdError(f'{where}: day_type must be "weekday", "Saturday" or "Sunday".')
    if min(band_s(entry)) < 0:
        raise GtfsholdError(f'{where}: from and until must be times such as "06:00".')
    if "time" in ids and seconds(entry["time"]) < 0:
        raise GtfsholdError(f'{where}: time must be one such as "06:00:00".')
