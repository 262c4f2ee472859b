"""Where the parts of a small chart go, in percent of its width and height."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_LEFT, _RIGHT, _TOP, _BOTTOM = 16, 93, 10, 82
_MOST_LABELS = 6  # Along the bottom.
_LABEL_WIDTH, _LABEL_HEIGHT = 36, 6


class Point(NamedTuple):
    """A point and its name. A ``hollow`` one is doubtful, and a ``chosen`` one stands out."""

    x: float
    y: float
    label: str
    hollow: bool = False
    chosen: bool = False


class Axis(NamedTuple):
    """Round values that span some others, and the places of the first and the last."""

    ticks: Sequence[float]
    start: float
    end: float

    def place(self, value: float) -> float:
        """Give where a value falls."""
        low, high = self.ticks[0], self.ticks[-1]
        share = (value - low) / (high - low) if high > low else 0.5
        return round(self.start + share * (self.end - self.start), 2)


def lay_out(points: Sequence[Point], joined: bool) -> tuple[Axis, Axis, list[float | None]]:
    """Give both axes, and the height of each point's label: None where there is no room.

    The labels of ``joined`` points run along the bottom, and any others stand by their points.
    """
    xs = [point.x for point in points]
    x = Axis([min(xs), max(xs)] if joined else _round_values(xs), _LEFT, _RIGHT)
    y_values = _round_values([point.y for point in points])
    for bottom in range(_BOTTOM, _TOP, -1):  # Lift the plot until its labels are off the axis.
        y = Axis(y_values, bottom, _TOP)
        heights = _label_heights(points, x, y, joined)
        if joined or max(filter(None, heights)) <= _BOTTOM:
            break
    return x, y, heights


def _label_heights(points: Sequence[Point], x: Axis, y: Axis, joined: bool) -> list[float | None]:
    taken: list[tuple[float, float]] = []
    heights: list[float | None] = []
    for point in points:
        across, down = x.place(point.x), y.place(point.y)
        if joined and taken and across - taken[-1][0] < (_RIGHT - _LEFT) / _MOST_LABELS:
            heights.append(None)
            continue
        while any(
            abs(across - u) < _LABEL_WIDTH and abs(down - v) < _LABEL_HEIGHT for u, v in taken
        ):
            down += 1
        taken.append((across, down))
        heights.append(down)
    return heights


def _round_values(values: Sequence[float]) -> list[float]:
    """Span some values in a few steps of 1, 2 or 5 times a power of ten."""
    low, high = min(values), max(values)
    span = max(high - low, abs(high) / 20) or 1  # So that a slight change does not look great.
    power = 10 ** math.floor(math.log10(span / 3))
    step = next(times * power for times in (1, 2, 5, 10) if span <= 3.001 * times * power)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [round(at * step, 9) for at in range(first - (first == last != 0), last + 1)]
