"""Whether a change worked, in words: the answer first, and then how it is known."""

from gtfshold.scorecards.figures import Figures
from gtfshold.wording import count, how_late, listed, percent

_NO_SIGN = "No sign that the policy worked"
_ANSWERS = {  # By the verdict on the share made, and what brought it about.
    ("better", "holding"): "The policy seems to have worked: buses waited, and more connections "
    "were made.",
    ("better", "timetable"): "The new timetable seems to have worked: more connections were made "
    "where it changed.",
    ("better", "feeders"): f"{_NO_SIGN}: more connections were made because buses were less late.",
    ("better", "leaving later"): f"{_NO_SIGN}: more connections were made because buses left "
    "later, whether or not a feeder was late.",
    ("better", None): f"{_NO_SIGN}: more connections were made, but the records do not show why.",
    ("worse", "timetable"): "The new timetable seems to have done harm: fewer connections were "
    "made where it changed.",
    ("worse", "feeders"): "Fewer connections were made, because buses were later.",
    ("worse", None): f"{_NO_SIGN}: fewer connections were made.",
    ("unclear", "timetable"): "The new timetable made a difference where it changed, but none that "
    "shows yet in all connections together.",
    ("unclear", None): "No sign yet that the change worked: the difference in connections made "
    "may be chance.",
}
_THOUGH_THEY_WAITED = {
    "better": "that is not the only reason why more connections were made",
    "worse": "fewer connections were made",
    "unclear": "it is too soon to say that more connections are made",
}
_NEW_TIMETABLE = "If the timetable changed then, give the new feed as --new-timetable."


def verdict(change: Figures, changed: str) -> list[str]:
    """Answer "did it work?" in one sentence, and give the grounds in the others."""
    if change["before"] is None:
        return [
            f"It cannot be told: no connection was seen both before {changed} and since.",
            _NEW_TIMETABLE,
            "If one feed has both timetables, analyse it with --all-dates.",
        ]
    shares = (
        f"Like for like, {percent(change['before'])} were made before {changed} "
        f"({count(change['days_before'], 'day')}) and {percent(change['after'])} since "
        f"({count(change['days_after'], 'day')})."
    )
    if change["interval"] is None:
        return ["It is too soon to tell, which takes at least two days on each side.", shares]
    low, high = (f"{100 * end:+z.1f}" for end in change["interval"])
    on_time = change["on_time_share"]
    chance = "" if on_time["changed"] else ", which may be chance"
    return [
        _answer(change),
        shares,
        f"Allowing for good and bad days, the change is {low} to {high} points.",
        *_timetable(change["timetable"]),
        _waiting(change["waiting"]),
        f"On-time departures went from {from_to(on_time)}{chance}.",
        _more_days(change["more_days"]) if change["verdict"] == "unclear" else _feeders(change),
    ]


def _answer(change: Figures) -> str:
    if change["cause"] != "holding" and change["waiting"] and change["waiting"]["seen"]:
        return f"Buses were seen to wait, but {_THOUGH_THEY_WAITED[change['verdict']]}."
    return _ANSWERS[change["verdict"], change["cause"]]


def from_to(figure: Figures) -> str:
    """Write a share before and since: "79% to 84%"."""
    return f"{percent(figure['before'])} to {percent(figure['after'])}"


def _timetable(retimed: Figures | None) -> list[str]:
    if retimed is None:
        return []
    spare_min, others = retimed["spare_min"], retimed["others"]
    more = f"{count(abs(spare_min), 'minute')} {'less' if spare_min < 0 else 'more'}"
    said = [
        f"The timetable changed for {percent(retimed['share'])} of these connections, leaving "
        f"on average {more} to change buses."
    ]
    if others:
        said.append(f"Those went from {from_to(retimed)}, and the others from {from_to(others)}.")
    return said


def _waiting(waiting: Figures | None) -> str:
    if waiting is None:
        return "Too few feeders were just late to show whether buses waited."
    aboard = f"the share of just-late feeders that were met went from {from_to(waiting)}"
    if waiting["seen"]:
        return f"Buses were seen to wait: {aboard}."
    if waiting["later_anyway"]:
        return (
            f"Buses may not have been waiting: {aboard}, but they also left later with none late."
        )
    return f"Buses were not clearly seen to wait more: {aboard}."


def _feeders(change: Figures) -> str:
    if not change["feeders_changed"]:
        holding = ", so holding is the likely cause" if change["cause"] == "holding" else ""
        return f"Feeders ran about as late as before{holding}."
    before, after = (how_late(change["feeders_late_min"][key]) for key in ("before", "after"))
    said = f"Feeders went from {before} on average to {after}."
    return said if change["timetable"] else f"{said} {_NEW_TIMETABLE}"


def _more_days(more: dict[str, int] | None) -> str:
    if more is None:
        return "If there is a change, it is too small for even a year of records to show."
    needed = [f"{count(days, 'more day')} from {side}" for side, days in more.items() if days]
    return f"To tell would take records of about {listed(needed)} the change."
