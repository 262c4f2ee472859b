"""A lateness file's figures, laid out for reading."""

from gtfshold.inputs.lateness_file import Fitted


def fit_table(fit: Fitted) -> list[list[str]]:
    """Lay out a lateness file's network figures, with a heading row."""
    network, per = fit["network"], f"{fit['per_min']:g} minutes"
    errors = network.get("errors") if isinstance(network.get("errors"), dict) else {}
    names = {
        "start_mean_min": "Minutes late leaving the first stop",
        "start_variance": "Its variance",
        "a": f"a: minutes that a punctual bus loses in {per}",
        "b": "b: more for each minute that it is already late",
        "delta2": f"delta2: variance added in {per}",
        "padding_min": "Minutes won back on the last stretch (padding)",
        "skew": "Skew (below 0 leans toward late)",
        "tail": "Tail (the smaller, the more very late buses)",
    }
    return [
        ["Whole network", "Value", "Standard error"],
        *(
            [
                name,
                f"{network[key]:.3f}",
                f"{errors[key]:.3f}" if isinstance(errors.get(key), float) else "assumed",
            ]
            for key, name in names.items()
        ),
    ]


def widening_note(calibration: Fitted) -> str:
    """Say how far a fit's forecasts were widened, if they were."""
    if calibration["widened_by"] == 1:
        return ""
    inside = calibration["coverage_widened"][0]["inside_90"]
    return (
        f"These ranges were too narrow, so the file's are {calibration['widened_by'] - 1:.0%} "
        f"wider; the first 90% range then holds {inside:.0%} of the same arrivals."
    )
