"""Which lines a computed card has, before they are given their minutes.

There are at most four: one or two bands of the wait for the next bus, last trips, and an exception
for one route or time of day. Anything past the plainest card must earn its place.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.cards.lines import Line, Served, winning
from gtfshold.cards.price import Effects
from gtfshold.cards.rule import NO_WAIT, grace_within

DETAIL_MUST_ADD = 0.02  # Of a card's saving, for a second band or an unusual grace.
_EXCEPTION_MUST_ADD = 0.05
_RIDER_PRICE = 15  # Rider-minutes, so that a line that only spares riders a miss has a place too.
_FEWEST_IN_BAND, _FEWEST_IN_EXCEPTION = 3, 6  # Departures in a day.
_LOWER_BOUNDS_MIN, _SPLITS_MIN = (14, 9, 4, 0), (45, 30, 90)
_LAST_TRIPS = Line(NO_WAIT, last_trip=True)


@dataclass(frozen=True)
class Buses:
    """The departures that one card is for, on some ``dates`` of one day type.

    Attributes:
        cap_min, effects: Each one's longest hold, and what each limit would do there.
        capped: Whether the settings give it another cap than most buses have.
    """

    served: Served
    cap_min: Ints
    capped: Bools
    effects: Effects
    dates: int
    timed: bool

    @cached_property
    def worth(self) -> Floats:
        """(departure, party, limit): the saving with the usual grace, and a price on each miss."""
        return self.effects.saving[:, 0] + _RIDER_PRICE * self.effects.spared[:, 0]

    def on_lines(self, lines: list[Line]) -> Bools:
        """Mark (line, departure): which line each departure follows."""
        return np.asarray(winning(lines, self.served) == np.arange(len(lines))[:, None])

    def least_cap_min(self, on_line: Bools) -> Ints:
        """Give the longest that each line may hold."""
        return np.asarray(np.where(on_line, self.cap_min, self.cap_min.max()).min(axis=1))


def best_limits(worth: Floats, longest_min: Ints) -> Ints:
    """Give the best limit for each party, from (..., party, limit). More riders never get less."""
    allowed = np.arange(worth.shape[-1]) <= longest_min[..., None, None]
    best = np.argmax(np.where(allowed, np.round(worth, 6), -np.inf), axis=-1)
    return np.asarray(np.maximum.accumulate(best, axis=-1))


def outline(buses: Buses, min_headway_min: float) -> list[Line]:
    """Give a card's lines, leaving out any that no bus would follow."""
    worth = partial(_worth, buses)

    def unless_bettered(plain: list[Line], others: Iterator[list[Line]], by: float) -> list[Line]:
        other = max(others, key=worth, default=None)
        return other if other and worth(other) > (1 + by) * worth(plain) + 1e-3 else plain

    starts = _band_starts(buses, min_headway_min)
    best = max(([_band(over, None), _LAST_TRIPS] for over in starts), key=worth)
    best = unless_bettered(best, _two_bands(buses, starts), DETAIL_MUST_ADD)
    best = unless_bettered(best, _with_shorter_band(best, starts), 0)
    best = unless_bettered(best, _with_exceptions(buses, best), _EXCEPTION_MUST_ADD)
    return [line for line, on_it in zip(best, buses.on_lines(best), strict=True) if on_it.any()]


def _worth(buses: Buses, lines: list[Line]) -> float:
    """Give the most that some lines could be worth in rider-minutes, with the usual grace."""
    on_line = buses.on_lines(lines)
    worth, cap_min = np.tensordot(on_line, buses.worth, 1), buses.least_cap_min(on_line)
    limits = best_limits(worth, cap_min - grace_within(cap_min))
    return round(float(np.take_along_axis(worth, limits[..., None], -1).sum()), 4)


def _band(over: float, up_to: float | None) -> Line:
    return Line(NO_WAIT, next_bus_over_min=over or None, next_bus_up_to_min=up_to, last_trip=False)


def _band_starts(buses: Buses, min_headway_min: float) -> list[float]:
    """Start at the shortest headway that gets rules, or lower: declared transfers may have less."""
    usual = max(math.ceil(min_headway_min) - 1, 0)
    others = [each for each in _LOWER_BOUNDS_MIN if each < usual or not usual]
    has_shorter = buses.served.next_bus_min.min() <= max(usual, *others, 0)
    return [usual, *others] if has_shorter else [usual]


def _two_bands(buses: Buses, starts: list[float]) -> Iterator[list[Line]]:
    for over, split in product(starts, (*_SPLITS_MIN, starts[0])):
        bands = [_band(over, split), _band(split, None)]
        if buses.on_lines(bands).sum(axis=1).min() >= _FEWEST_IN_BAND * buses.dates:
            yield [*bands, _LAST_TRIPS]


def _with_shorter_band(lines: list[Line], starts: list[float]) -> Iterator[list[Line]]:
    """Propose a band below a lone one, for declared transfers whose next bus comes soon."""
    *bands, _ = lines
    if len(bands) == 1 and (start := bands[0].next_bus_over_min):
        yield from ([_band(over, start), *lines] for over in starts if over < start)


def _with_exceptions(buses: Buses, lines: list[Line]) -> Iterator[list[Line]]:
    """Propose one route, the evening or the morning; or whatever the settings have capped."""
    served, capped, (*bands, last_trips) = buses.served, buses.capped, lines
    if not buses.timed and not capped.any():
        return
    exceptions = [Line(NO_WAIT, routes=(route,)) for route in sorted(set(served.route))]
    exceptions += [Line(NO_WAIT, from_s=3600 * hour) for hour in range(15, 22)]
    exceptions += [Line(NO_WAIT, until_s=3600 * hour) for hour in (9, 10)]
    for exception in exceptions:
        under_it = replace(exception, last_trip=False).matches(served)
        if under_it.sum() >= _FEWEST_IN_EXCEPTION * buses.dates or capped[under_it].any():
            yield [*bands, exception, last_trips]
    if capped.any():
        hours = (served.time_s[capped] // 3600).tolist()
        for exception in (
            Line(NO_WAIT, routes=tuple(sorted(set(served.route[capped])))),
            Line(NO_WAIT, from_s=3600 * min(hours), until_s=3600 * (max(hours) + 1)),
        ):
            yield [*bands, exception, last_trips]
            yield [*bands, last_trips, exception]
