"""Keeping each lateness file to the operator that it was fitted to."""

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.joining import qualified
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.inputs.settings import Settings
from gtfshold.network.neighbours.reading import feeds_named


def fits_by_operator(
    fits: dict[str, Fitted], timetable: Timetable, settings: Settings
) -> dict[str, Fitted]:
    """Give a neighbour's fit the ids of the joined timetable, which no other feed's can match.

    A file that is also the planner's own stays so, and gives a neighbour its network figures.
    """
    own = {
        settings["lateness"],
        *(o.values.get("lateness") for o in settings.overrides if not o.feeds),
    }
    found = {name: fit for name, fit in fits.items() if name in own}
    for name, fit in found.items():
        _check_not_a_neighbours(name, fit, timetable)
    for number, override in enumerate(settings.overrides if timetable.neighbours else (), 1):
        if (name := override.values.get("lateness", "")) in fits and name not in found:
            where = f"{settings.name}, override {number}"
            at = feeds_named(override.feeds[0], timetable.neighbours, where)[0]
            found[name] = _with_ids_of(timetable.neighbours[at].name, fits[name])
    return found


def _check_not_a_neighbours(name: str, fit: Fitted, timetable: Timetable) -> None:
    for neighbour in timetable.neighbours:
        if fit.get("feed") and fit["feed"] == neighbour.timetable.name != timetable.name:
            raise GtfsholdError(
                f"{name} was fitted to the times of {fit['feed']}, not to your own buses'; give it "
                f'as lateness in a settings [[override]] with feed = "{neighbour.name}".'
            )


def _with_ids_of(operator: str, fit: Fitted) -> Fitted:
    def renamed(entry: Fitted) -> Fitted:
        ids = entry.keys() & {"route_id", "stop_id"}
        return entry | {key: qualified(operator, entry[key]) for key in ids}

    entries = {section: list(map(renamed, fit[section])) for section in ("groups", "stops")}
    return fit | entries | {"feed": operator}
