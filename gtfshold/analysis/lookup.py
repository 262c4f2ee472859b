"""Finding a hub from what a planner would type."""

from gtfshold.analysis.store import Stored
from gtfshold.errors import GtfsholdError
from gtfshold.wording import listed, suggestion


def find_hub(stored: Stored, name: str) -> str:
    """Give the ``hub_id`` of the hub with this id, name or stop, in any case of letters."""
    hubs = stored.tables["hubs"].select(["hub_id", "hub_name", "stop_ids"]).to_pylist()
    wanted = " ".join(name.split()).casefold()
    for matches in (
        [hub for hub in hubs if hub["hub_id"].casefold() == wanted],
        [hub for hub in hubs if " ".join(hub["hub_name"].split()).casefold() == wanted],
        [hub for hub in hubs if name.strip() in hub["stop_ids"].split(", ")],
    ):
        if len(matches) > 1:
            ids = listed((hub["hub_id"] for hub in matches), "or", most=8)
            raise GtfsholdError(f"More than one hub is called '{name}'; choose {ids}.")
        if matches:
            return str(matches[0]["hub_id"])
    known = [hub[key] for hub in hubs for key in ("hub_name", "hub_id")]
    raise GtfsholdError(
        f"This analysis has no hub '{name}'; give a hub_id or hub_name from hubs.csv."
        + suggestion(name, known)
    )
