"""The paper's waiting-time curve for one situation."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gtfshold.errors import GtfsholdError
from gtfshold.paper import Bank, Feeder, lateness_in_closed_form
from gtfshold.paper.bank import Policy, number, whole
from gtfshold.wording import columns, wrapped
from gtfshold.writing.safely import check_replaceable, staged

_CASES = {
    1: "waiting pays from the first moment",
    2: "waiting costs at first, and then pays",
    3: "waiting gets cheaper once the feeders are due, but never pays",
    4: "every minute of waiting costs more",
}
_MAKER = "gtfshold curve"


@dataclass(frozen=True, kw_only=True)
class Curve:
    """W for one situation. ``str()`` gives it in words.

    Attributes:
        mean_min, variance_min2: Of each feeder's arrival time.
        dispatch_min: The best time to leave; 0 means now.
        wait_at_zero, wait_at_optimum: W in rider-minutes on leaving now, and at that time.
        case: Of the paper's Figure 1.
        critical_points: Each with ``dispatch_min``, ``wait`` and ``kind``.
        times_min, wait, slope: W and its derivative from 0 to τ.
    """

    policy: str
    mean_min: float
    variance_min2: float
    dispatch_min: float
    wait_at_zero: float
    wait_at_optimum: float
    case: int
    critical_points: list[dict[str, Any]]
    inflection_points_min: list[float]
    warnings: list[str]
    times_min: list[float]
    wait: list[float]
    slope: list[float]

    def as_dict(self) -> dict[str, Any]:
        """Give what ``--json`` prints."""
        return asdict(self)

    def __str__(self) -> str:
        when = "until all the feeders are in, or at most" if self.policy == "early" else "for"
        advice = (
            f"Hold {when} {self.dispatch_min:.2f} minutes: that costs {self.wait_at_optimum:.1f} "
            f"rider-minutes, against {self.wait_at_zero:.1f} for leaving now."
            if self.dispatch_min
            else f"Leave now: that costs {self.wait_at_zero:.1f} rider-minutes, and any hold more."
        )
        rows = zip(self.times_min[::20], self.wait[::20], self.slope[::20], strict=True)
        table = [[f"{time:.1f}", f"{wait:.1f}", f"{slope:z.2f}"] for time, wait, slope in rows]
        return "\n".join(
            [
                f"The feeders arrive in {self.mean_min:.2f} minutes on average (variance "
                f"{self.variance_min2:.2f}).",
                wrapped(advice),
                f"Case {self.case}: {_CASES[self.case]}.",
                "",
                *columns([["Leave at", "Total wait W", "Change a minute"], *table], left=0),
            ]
        )


def curve(
    stops_away: int,
    *,
    policy: Policy = "fixed",
    sd_min: float | None = None,
    mean_min: float | None = None,
    a: float = 0.25,
    b: float = -0.30,
    delta2: float = 1.5,
    segment_min: float = 2.5,
    late_min: float = 0.0,
    tau_min: float = 30.0,
    onboard: float = 12.5,
    transfers: float = 12.5,
    feeders: int = 4,
    downstream: float = 1.0,
    plot: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Curve:
    """Work out W for identical normal feeders. The defaults are the paper's example.

    Args:
        stops_away: k, the segments that the feeders have to go.
        policy: "fixed" (Eq. 2) or "early" (Eq. 4).
        sd_min, mean_min: Replace those of the forecast arrival time.
        a, b, delta2: Eq. 6, for each segment of ``segment_min`` minutes.
        late_min: How late the feeders are now.
        tau_min, onboard, downstream: As in :class:`gtfshold.paper.Bank`.
        transfers: The riders changing, shared equally among the ``feeders``.
        plot: A .png, .svg or .pdf file to draw the curve in.
        force: Let the plot replace a file that is not an earlier plot.
    """
    last = lateness_in_closed_form(stops_away, a, b, delta2, late_min=late_min).iloc[-1]
    running = stops_away * number("The segment's time", segment_min, 0, above=True)
    mean = float(running + last["lateness_mean"] - late_min if mean_min is None else mean_min)
    sd = float(np.sqrt(last["lateness_variance"]) if sd_min is None else sd_min)
    each = number("The riders changing", transfers, 0) / whole(
        "The number of feeders", feeders, 100
    )
    bank = Bank(onboard, tau_min, [Feeder.normal(each, mean, sd)] * feeders, downstream)
    best, times = bank.optimum(policy), np.linspace(0, tau_min, 301)
    result = Curve(
        policy=policy,
        mean_min=mean,
        variance_min2=sd * sd,
        dispatch_min=best.dispatch_min,
        wait_at_zero=float(bank.wait(0, policy)),
        wait_at_optimum=best.wait,
        case=bank.case(policy),
        critical_points=[point._asdict() for point in bank.critical_points(policy)],
        inflection_points_min=bank.inflection_points(policy),
        warnings=bank.warnings,
        times_min=times.round(6).tolist(),
        wait=bank.wait(times, policy).round(4).tolist(),
        slope=bank.slope(times, policy).round(4).tolist(),
    )
    if plot is not None:
        _draw(result, Path(plot), force)
    return result


def _draw(result: Curve, path: Path, force: bool) -> None:
    from matplotlib.figure import Figure

    key = {".png": "Software", ".svg": "Creator", ".pdf": "Creator"}.get(path.suffix.lower())
    if not key:
        raise GtfsholdError(f"{path}: end the plot's name in .png, .svg or .pdf.")
    check_replaceable(path, [], lambda old: _MAKER.encode() in old.read_bytes(), force)
    figure = Figure(figsize=(7, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    top.plot(result.times_min, result.wait)
    top.plot(
        result.dispatch_min,
        result.wait_at_optimum,
        "ko",
        label=f"best: {result.dispatch_min:.1f} minutes",
    )
    top.set(
        title=f"Case {result.case}: {_CASES[result.case]}", ylabel="Total wait W (rider-minutes)"
    )
    top.legend()
    bottom.axhline(0, color="grey", linewidth=0.8)
    bottom.plot(result.times_min, result.slope)
    bottom.set(xlabel="Leave at (minutes from now)", ylabel="Change in W a minute")
    with staged(path.parent) as stage:
        figure.savefig(stage / path.name, dpi=130, metadata={key: _MAKER})
