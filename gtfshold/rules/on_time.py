"""Setting a lateness preset to the on-time percentage that an agency reports."""

from dataclasses import replace

import numpy as np

from gtfshold.arrays import Floats
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.model.forecast import Lateness, Shape, Spread

EARLY_AMONG_NOT_ON_TIME = 0.25  # Unless the settings give early_share.
_RAREST = 0.001  # No agency has no early buses at all, nor no late ones.
_EVENLY = np.arange(0.05, 1, 0.1)


def matching_on_time(preset: Lateness, timetable: Timetable, settings: Settings) -> Lateness:
    """Move and stretch a preset until its buses are early, and late, as often as reported.

    The shares are over all stops of the feed's trips. Its mean is the same all along a trip.
    """
    from scipy.optimize import brentq

    early, late = _shares(settings)
    trip_min = (
        timetable.arrival[timetable.first[1:] - 1] - timetable.departure[timetable.first[:-1]]
    ) / 60
    into_trip_min = np.outer(np.quantile(trip_min, _EVENLY), _EVENLY).ravel()
    var: Floats = preset.advance(0.0, preset.start_var, into_trip_min)[1]
    about_mean = Spread.of(np.zeros_like(var), var, Shape.of(preset.skew, preset.tail))

    def quantile(share: float) -> float:
        return float(brentq(lambda time: about_mean.cdf(time).mean() - share, -500, 500))

    low, high = quantile(early), quantile(1 - late)
    stretch = (settings["on_time_early_min"] + settings["on_time_late_min"]) / (high - low)
    mean = settings["on_time_late_min"] - stretch * high
    return replace(
        preset,
        a=-preset.b * mean,
        delta2=stretch**2 * preset.delta2,
        start_mean=mean,
        start_var=stretch**2 * preset.start_var,
    )


def _shares(settings: Settings) -> tuple[float, float]:
    """Give the shares of buses that are too early, and too late."""
    off = 1 - settings["on_time"] / 100
    given = settings["early_share"]
    early = EARLY_AMONG_NOT_ON_TIME * off if given is None else given / 100
    if early > off + 1e-9:
        raise GtfsholdError(
            f"on_time ({settings['on_time']:g}%) and early_share ({given:g}%) add up to more than "
            "100%; early buses are among those that are not on time."
        )
    return max(early, _RAREST), max(off - early, _RAREST)
